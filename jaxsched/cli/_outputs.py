"""The files that the commands write."""

from pathlib import Path
from typing import Any

from jaxsched import plot
from jaxsched.core._abilities import offered
from jaxsched.core._exports import write_workbook
from jaxsched.core._front import Front
from jaxsched.core._inner_abilities import Profiles
from jaxsched.core._problem import Problem
from jaxsched.core._schedule import Schedule
from jaxsched.plot._canvas import matplotlib
from jaxsched.plot._gantt import height_of
from jaxsched.search._result import Result
from jaxsched.toolbox import _files


class Outputs:
    """The files to write. It refuses before the search what could not be written after it."""

    def __init__(self, out: str | None, picture: str | None, source: str) -> None:
        self._out = _checked("--out", out, (".csv", ".json", ".xlsx"), source)
        self._picture = _checked("--plot", picture, (".png", ".svg", ".pdf"), source)
        if picture:
            matplotlib("figure")
        if self._out and self._out.suffix.lower() == ".xlsx":
            _files.openpyxl()

    def write_table(self, table: Schedule | Front) -> None:
        if self._out and self._out.suffix.lower() == ".xlsx":
            if isinstance(table, Front):
                write_workbook({"Front": table.to_dict()}, self._out)
            else:
                table.to_xlsx(self._out)
        elif self._out:
            (table.to_json if self._out.suffix.lower() == ".json" else table.to_csv)(self._out)

    def write(self, problem: Problem, result: Result) -> None:
        self.write_table(result.schedule if result.front is None else result.front)
        if self._picture and result.front is not None:
            figure = matplotlib("figure").Figure((8, 5), layout="constrained")
            plot.front(result, ax=figure.subplots())
            _save(figure, self._picture)
        elif self._picture:
            report = offered(problem, Profiles)
            resources = 0 if report is None else len(report.resources())
            heights = [height_of(result.schedule), *[1.3] * (resources if resources <= 8 else 1)]
            figure = matplotlib("figure").Figure((10, sum(heights)), layout="constrained")
            grid = figure.subplots(len(heights), height_ratios=heights, sharex=True, squeeze=False)
            axes = grid[:, 0]
            plot.gantt(result, ax=axes[0])
            if resources:
                axes[0].set_xlabel("")
                plot.profiles(problem, result, ax=axes[1:])
            _save(figure, self._picture)


def _save(figure: Any, path: Path) -> None:
    """Save the figure without a date or random names, so that one plan always gives the same file."""
    kind = path.suffix.lower()[1:]
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    fixed_names = matplotlib("style").context({"svg.hashsalt": "jaxsched"})
    with fixed_names, _files.replacing(path) as partial:
        figure.savefig(partial, dpi=120, format=kind, metadata=undated)


def _checked(flag: str, name: str | None, suffixes: tuple[str, ...], source: str) -> Path | None:
    if name is None:
        return None
    path = Path(name).expanduser()
    if path.suffix.lower() not in suffixes:
        endings = " or ".join(suffixes)
        raise ValueError(f"{flag} must name a file that ends in {endings}, not {name}")
    if path.is_dir():
        raise ValueError(f"{flag} {name}: it is a folder")
    if not path.parent.is_dir():
        raise ValueError(f"{flag} {name}: no such folder")
    if path.exists() and Path(source).exists() and path.samefile(source):
        raise ValueError(f"{flag} {name} would overwrite the instance")
    return path
