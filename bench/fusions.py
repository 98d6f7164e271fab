"""The fusions in each program that a CPU compiles. The wait for a first answer follows their number.

python -m bench.fusions [--check]
"""

import argparse
import os
import sys
from typing import NamedTuple

import jax
from jax.stages import Compiled

import jaxsched as js
from bench._common import header, row
from bench._first_call import PROBLEMS, search_named
from jaxsched.core._derived import prepared
from jaxsched.devices import _programs


class Fusions(NamedTuple):
    evaluate: int  # Of 1,024 individuals.
    start: int
    step: int  # Of both halves, where a generation has two.


# For the newest JAX: a tenth over the counts.
LIMITS = {
    "GA": Fusions(21, 49, 107),
    "DE": Fusions(21, 48, 108),
    "Evol1": Fusions(21, 74, 291),
    "GA.recommended": Fusions(21, 49, 115),
    "DE.recommended": Fusions(21, 49, 103),
    "Evol1.recommended": Fusions(21, 76, 322),
    "IteratedGreedy": Fusions(24, 251, 182),
    "NSGA2": Fusions(29, 173, 206),
    "ParetoSearch": Fusions(29, 627, 177),
    "shop": Fusions(24, 43, 447),
    "flow time": Fusions(28, 148, 411),
    "set-ups": Fusions(48, 124, 587),
    "blocking": Fusions(40, 56, 474),
    "no waiting": Fusions(10, 61, 59),
    "line": Fusions(40, 97, 81),
    "job shop": Fusions(26, 50, 200),
    "tour": Fusions(7, 47, 52),
    "project": Fusions(33, 42, 119),
    "within capacities": Fusions(56, 88, 172),
    "resource shop": Fusions(208, 412, 372),
    "foundry": Fusions(72, 109, 576),
}
assert PROBLEMS.keys() <= LIMITS.keys()


def fusions_in(program: Compiled) -> int:
    return program.as_text().count(" fusion(")


def counted(name: str) -> Fusions:
    problem, algorithm = search_named(name)
    rows = jax.eval_shape(lambda: problem.sample(jax.random.key(0), 1024))
    scoring = jax.jit(type(problem).evaluate).lower(prepared(problem), rows).compile()
    _programs.known.clear()
    js.solve(problem, algorithm, generations=1, progress=False)
    start, *steps = (fusions_in(x.compile()) for x in _programs.known.values())
    return Fusions(fusions_in(scoring), start, sum(steps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if a count is over its limit")
    check, faults = parser.parse_args().check, []
    os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"  # LLVM comes after the fusions.
    header("Fusions", "search", "`evaluate`", "start", "step")
    for name in LIMITS:
        found = counted(name)
        row([name, *found])
        faults += [
            f"{name}: {count} fusions in {part}, over the limit of {limit}"
            for part, count, limit in zip(Fusions._fields, found, LIMITS[name], strict=True)
            if count > limit
        ]
    if check and faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
