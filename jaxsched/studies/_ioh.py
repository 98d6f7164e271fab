"""A study in the files of IOHprofiler: a JSON index and a table for each algorithm and instance."""

import json
import os
import re
from collections.abc import Sequence

from jaxsched.core._exports import json_text, shown
from jaxsched.studies._curves import Outcome
from jaxsched.studies._series import Series
from jaxsched.toolbox import _checks, _files

_VERSION = "0.3.3"  # Of IOHexperimenter, from which on it writes this format.


def write(folder: str | os.PathLike[str], series: list[Series], recorded: Sequence[str]) -> None:
    root, files = _checks.path("folder", folder), dict[str, str]()
    functions = {x: i for i, x in enumerate(dict.fromkeys(x.instance for x in series), 1)}
    algorithms = {x: i for i, x in enumerate(dict.fromkeys(x.label for x in series), 1)}
    attributes = ["evaluations", "raw_y", *(re.sub(r"\W", "_", name) for name in recorded)]
    if len({*attributes, "run_id", "data_id"}) < len(attributes) + 2:
        raise ValueError(f"the recorded columns {list(recorded)} clash with the format's own")
    for x in series:
        number, outcomes = functions[x.instance], [outcome for _, outcome in x.runs]
        place, size = f"algorithm_{algorithms[x.label]}", outcomes[0].best.size
        table = f"data_f{number}/IOHprofiler_f{number}_DIM{size}.dat"
        runs = (f"{' '.join(attributes)}\n{_lines(run, recorded)}" for run in outcomes)
        files[f"{place}/{table}"] = "".join(runs)
        settings = (f"{name}={shown(y)}" for name, y in x.columns.items() if y is not None)
        index = {
            "version": _VERSION,
            "suite": "jaxsched",
            "function_id": number,
            "function_name": str(x.instance),
            "maximization": False,
            "algorithm": {"name": x.label, "info": ", ".join(settings)},
            "attributes": attributes,
            "scenarios": [{"dimension": size, "path": table, "runs": list(map(_entry, outcomes))}],
        }
        files[f"{place}/IOHprofiler_f{number}.json"] = json_text(index, None)
    for index_file in sorted(root.glob("*/IOHprofiler_*.json")):
        ours = files.get(index_file.relative_to(root).as_posix(), "{}")
        if _subject(index_file.read_text(encoding="utf-8")) != _subject(ours):
            raise ValueError(f"{index_file} is of another study: use a new folder")
    for name in files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
    _files.write_texts({root / name: text for name, text in files.items()})


def _subject(index: str) -> object:
    """An export replaces only the runs of the same algorithm on the same instance."""
    fields = json.loads(index)
    return fields.get("function_name"), fields.get("algorithm", {}).get("name")


def _entry(run: Outcome) -> dict[str, object]:
    counts, costs = run.curve["evaluations"], run.curve["best"]
    best = {"evals": int(counts[costs.argmin()]), "y": run.cost, "x": run.best.ravel().tolist()}
    return {"instance": 1, "evals": int(counts[-1]), "best": best}


def _lines(run: Outcome, recorded: Sequence[str]) -> str:
    """Return a run's rows. Readers take the count 1 for its start, and a population is scored all at
    once, so that row gets its worst cost, which claims nothing too early.
    """
    costs = [*run.curve["best"][:-1].tolist(), run.cost]
    columns = [run.curve["evaluations"].tolist(), costs, *(run.curve[x].tolist() for x in recorded)]
    rows = {row[0]: row for row in zip(*columns, strict=True)}
    first = {1: (1, run.first_worst, *(column[0] for column in columns[2:]))}
    return "".join(f"{' '.join(map(repr, row))}\n" for row in (first | rows).values())
