"""The census: `python -m bench.gpu`. With a GPU it also measures; docs/gpu.md explains the table."""

import argparse
import sys

import jax
import numpy as np

from bench._common import header, interleaved, row
from bench.gpu import _target
from bench.gpu._assembly import ARCHITECTURES, assembled
from bench.gpu._cards import CARDS, Card
from bench.gpu._cases import Case, cases
from bench.gpu._count import Count, count
from jaxsched.search.programs._memory import program_bytes


def excesses(case: Case, found: Count, program: _target.Program, local_bytes: int) -> list[str]:
    limits = {
        "launches": (found.launches, case.launches),
        "round trips": (found.round_trips, case.round_trips),
        "MB": (found.bytes / 1e6, case.megabytes),
        "bytes spilled": (program.spilled_bytes or 0, case.spilled_bytes),
        "MB of memory": (program_bytes(program.compiled) / 1e6, case.peak_megabytes),
    }
    if case.is_lean:
        wanted = "ld.shared", "ld.global.nc.v4"
        narrow = sum(not all(load in ptx for load in wanted) for ptx in program.generated)
        limits["bytes of local memory"] = local_bytes, 0
        limits["kernels without shared tables or wide loads"] = narrow, 0
    return [
        f"{case.name}: {value:,.0f} {name}, over the limit of {limit:,}"
        for name, (value, limit) in limits.items()
        if value > limit
    ]


def census(chosen: list[Case], card: Card, measure: bool, spills: bool) -> list[str]:
    """Print the table, and return what is over its limit."""
    last = ["measured, ms"] if measure else ["bytes spilled"] * spills
    title = "this device" if measure else f"an {card.name} that is not present"
    columns = "program", "launches", "round trips", "MB", "compile, s", "registers", "local bytes"
    header(f"Compiled for {title}", *columns, f"{card.name} model, ms", *last)
    faults = []
    for case in chosen:
        function, *arguments = case.build(measure)
        if measure:
            arguments = jax.device_put(arguments)
            program = _target.for_this_device(function, *arguments)
            seconds = interleaved({"": lambda p=program, a=arguments: p.compiled(*a)}, 3)[""]
            extra = [f"{seconds * 1e3:.2f}"]
        else:
            program = _target.for_card(card, function, *arguments, spills=spills)
            extra = [program.spilled_bytes] * spills
        found = count(program.compiled.as_text(), card)
        usages = [assembled(ptx, x) for ptx in program.generated for x in ARCHITECTURES]
        registers, local_bytes, _ = np.max([(0, 0, 0), *usages], 0)
        counts = f"{found.launches:,}", found.round_trips, f"{found.bytes / 1e6:,.0f}"
        # The model knows nothing of the work inside a generated kernel.
        inside = (
            (registers, f"{local_bytes:,}", "")
            if usages
            else ("", "", f"{found.seconds * 1e3:.2f}")
        )
        row([case.name, *counts, f"{program.compile_seconds:.1f}", *inside, *extra])
        faults += excesses(case, found, program, local_bytes)
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if a count is over its limit")
    parser.add_argument("--card", choices=CARDS, type=str.upper, default="A100")
    parser.add_argument("--spills", action="store_true", help="count spilled registers too")
    parser.add_argument(
        "--only", nargs="+", default=[""], help="the programs whose names contain any of these"
    )
    parser.add_argument("--half", type=int, choices=(1, 2), help="every second one, for two cores")
    options = parser.parse_args()
    measure = _target.has_gpu() and not options.check
    chosen = [case for case in cases() if any(x in case.name for x in options.only)]
    if not chosen:
        parser.error(f"no program's name contains {' or '.join(options.only)}")
    chosen = chosen[options.half - 1 :: 2] if options.half else chosen
    faults = census(chosen, CARDS[options.card], measure, options.spills)
    if options.check and faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
