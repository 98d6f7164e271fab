"""What a first call costs with nothing cached, beside an earlier commit in the same run.

python -m bench.first_calls [--against COMMIT] [--rounds N] [--parts ...]
"""

import argparse
import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bench import _first_call
from bench._common import header, row, timed

ROOT = Path(__file__).parents[1]
Figures = dict[str, float]
Measure = Callable[[Path], Figures]

_SHOPS = {"50x20": range(51, 56), "100x20": range(81, 86)}
_GPU_PROGRAMS = ("makespan 100x20", "step of `GA(16384)`", "step of the default, shop 100x20")


@contextlib.contextmanager
def earlier_tree(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive, earlier = Path(folder, "earlier.tar"), Path(folder, "earlier")
        subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(earlier, filter="data")
        yield earlier


def python(tree: Path, *arguments: str) -> str:
    """What a new process prints that has `tree`'s jaxsched and no cache."""
    env = os.environ | {"PYTHONPATH": str(tree), "JAXSCHED_CACHE": "off"}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=tree, env=env, text=True)


def first_call(kind: str, name: str) -> Measure:
    return lambda tree: json.loads(python(tree, _first_call.__file__, kind, name))


def census(name: str) -> Measure:
    def measure(tree: Path) -> Figures:
        line = re.search(
            r"(?m)^\| (?!program|---).*", python(tree, "-m", "bench.gpu", "--only", name)
        )
        assert line is not None
        _, launches, _, _, seconds, *_ = line[0].strip("| ").split(" | ")
        return {"seconds": float(seconds), "launches": int(launches.replace(",", ""))}

    return measure


def tests(tree: Path) -> Figures:
    return {"seconds": timed(lambda: python(tree, "-m", "pytest", "-n", "2", "-q"))[1]}


def ci(tree: Path) -> Figures:
    """Its output stays out of the table, but in sight: a tree takes most of an hour."""
    _, seconds = timed(
        lambda: subprocess.check_call(["bash", ".ci/run"], cwd=tree, stdout=sys.stderr)
    )
    return {"minutes": seconds / 60}


def compare(
    label: str, measures: Sequence[Measure], trees: Sequence[Path], mean: Callable[..., float]
) -> None:
    """A row for each figure. The trees take turns, so that a machine's drift meets both.

    This tree goes first, so that a fault in it shows without a wait for the other.
    """
    found = [[measure(tree) for tree in trees] for measure in measures]
    for figure in found[0][0]:
        now, before = (mean([x[figure] for x in runs]) for runs in zip(*found, strict=True))
        ratio = f"{now / before:.2f}" if before else ""
        row([label, figure, f"{before:.2f}", f"{now:.2f}", ratio])


def table(parts: Sequence[str], trees: Sequence[Path], rounds: int) -> None:
    for size, numbers in _SHOPS.items() if "answer" in parts else ():
        shops = [first_call("five_seconds", f"ta0{number}") for number in numbers]
        compare(f"`solve(shop, seconds=5)`, {size}", shops, trees, statistics.mean)
    in_both = [x for x in _first_call.PROBLEMS if x != "job shop"]  # `bench.job_shops` times that.
    calls = {
        "solve": ["GA", "DE", "Evol1", *in_both],
        "evaluate": in_both,
        "study": ["GA"],
    }
    for kind, names in calls.items():
        for name in names if kind in parts else ():
            compare(f"`{kind}`, {name}", [first_call(kind, name)] * rounds, trees, min)
    for name in _GPU_PROGRAMS if "gpu" in parts else ():
        compare(f"for a GPU, {name}", [census(name)], trees, min)
    if "tests" in parts:
        compare("the README's tests", [tests], trees, min)
    if "ci" in parts:
        compare("`.ci/run`", [ci], trees, min)


def main() -> None:
    usual = ["answer", "solve", "evaluate", "study"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="08a08fd", help="the commit to compare with")
    parser.add_argument("--rounds", type=int, default=1, help="a time is the least of so many")
    parser.add_argument("--parts", nargs="+", default=usual, choices=[*usual, "gpu", "tests", "ci"])
    options = parser.parse_args()
    with earlier_tree(options.against) as earlier:
        header("First calls", "call", "figure", options.against, "this tree", "ratio")
        table(options.parts, [ROOT, earlier], options.rounds)


if __name__ == "__main__":
    main()
