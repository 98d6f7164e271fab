"""Our warm speed on several releases of JAX, interleaved. Run it when a new one comes out.

python -m bench.releases 0.12.1 0.12.2 [--only PART ...] [--check]

Each release is a version, which is installed under build/releases, or the path of a Python.
"""

import argparse
import contextlib
import functools
import json
import subprocess
import sys
import venv
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsched as js
from bench._common import header, interleaved, row
from bench.gpu._cases import problems
from jaxsched.core._algorithm import sized
from jaxsched.core._derived import prepared
from jaxsched.core._inner_abilities import for_search
from jaxsched.search._defaults import default_search

MEMBERS, ROUNDS = 4096, 7
MOST_RATIO = 1.5  # For `--check`. Two processes of one release differ by up to a third.

Call = Callable[[], Any]


class Timing(NamedTuple):
    seconds: float
    digest: int  # Of the whole numbers in the result.


def programs() -> dict[str, Callable[[], Call]]:
    """For each row, what makes its call."""
    named, key = problems(), jax.random.key(0)
    shop = named["shop 100x20"]

    def crossover(name: str) -> Call:
        parents = shop.sample(key, 2 * MEMBERS).reshape(2, MEMBERS, -1)
        return functools.partial(jax.jit(getattr(js.operators, name)), key, *parents)

    def costs(problem: js.Problem) -> Call:
        rows = problem.sample(key, 64 if isinstance(problem, js.ResourceFlowShop) else MEMBERS)
        return functools.partial(jax.jit(type(problem).evaluate), prepared(problem), rows)

    def step(problem: js.Problem, algorithm: js.Algorithm | None = None) -> Call:
        algorithm = sized(algorithm or default_search(problem)[0], problem, cpu=True)
        problem = for_search(problem)
        return functools.partial(algorithm.step, algorithm.init(key, problem), problem)

    crossovers = ("one_point", "two_point", "ox", "pmx", "cx", "position_based")
    algorithms = {x.__name__: x(MEMBERS) for x in (js.GA, js.DE, js.Evol1)}
    algorithms |= {f"{n}.recommended": x.recommended(MEMBERS) for n, x in algorithms.items()}
    return (
        {f"`{name}`": functools.partial(crossover, name) for name in crossovers}
        | {f"step of `{n}`": functools.partial(step, shop, x) for n, x in algorithms.items()}
        | {f"costs, {name}": functools.partial(costs, x) for name, x in named.items()}
        | {f"default's step, {name}": functools.partial(step, x) for name, x in named.items()}
    )


def serve() -> None:
    """In a release's own process: time each row that is named on the standard input."""
    makers = programs()
    made = functools.lru_cache(1)(lambda name: makers[name]())
    print(jax.__version__, flush=True)
    for line in sys.stdin:
        call = made(line.strip())
        whole = (x for x in jax.tree.leaves(call()) if jax.dtypes.issubdtype(x.dtype, np.integer))
        digest = zlib.crc32(b"".join(np.asarray(x).tobytes() for x in whole))
        print(json.dumps(Timing(interleaved({"": call}, 1)[""], digest)), flush=True)


def python_of(release: str) -> Path:
    if Path(release).is_file():
        return Path(release)
    folder = Path("build", "releases", release)
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not folder.exists():
        venv.create(folder, with_pip=True)
    packages = f"jax=={release}", "chex", "joblib", "tqdm"
    subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
    return python


def answer(worker: subprocess.Popen[str]) -> str:
    return worker.stdout.readline().strip() or sys.exit(f"{worker.args[0]} has failed")


def timing(worker: subprocess.Popen[str], name: str) -> Timing:
    print(name, file=worker.stdin, flush=True)
    return Timing(*json.loads(answer(worker)))


def compare(pythons: list[Path], names: list[str]) -> list[str]:
    """Print the table, and return the rows on which the last release is slower than the others."""
    faults = []
    with contextlib.ExitStack() as stack:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        serving = "-c", "from bench.releases import serve; serve()"
        workers = [stack.enter_context(subprocess.Popen([x, *serving], **pipes)) for x in pythons]
        versions = list(map(answer, workers))
        last = f"{versions[-1]} over the fastest other"
        header("Milliseconds, the least of all rounds", "program", *versions, last, "same results")
        for name in names:
            rounds = [[timing(worker, name) for worker in workers] for _ in range(ROUNDS)]
            least = list(map(min, zip(*rounds, strict=True)))
            ratio = least[-1].seconds / min(least[:-1]).seconds
            same = "yes" if len({x.digest for x in least}) == 1 else "no"
            row([name, *(f"{1e3 * x.seconds:.2f}" for x in least), f"{ratio:.2f}", same])
            if ratio > MOST_RATIO:
                faults.append(f"{name} takes {ratio:.1f} times as long on JAX {versions[-1]}")
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", nargs="+", help="the releases to compare with")
    parser.add_argument("release", help="the release in question")
    parser.add_argument("--only", nargs="+", default=[""], help="rows whose names contain these")
    parser.add_argument(
        "--check", action="store_true", help=f"fail if it takes {MOST_RATIO} times as long"
    )
    options = parser.parse_args()
    names = [name for name in programs() if any(part in name for part in options.only)]
    if not names:
        parser.error(f"no row's name contains {' or '.join(options.only)}")
    faults = compare(list(map(python_of, [*options.earlier, options.release])), names)
    if options.check and faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
