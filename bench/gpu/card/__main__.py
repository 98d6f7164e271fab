"""Check and time jaxsched on the GPU that is present, and print the tables for docs/gpu.md.

It needs only JAX, chex and tqdm. A second call makes the rows that are missing or have failed.
"""

import argparse
import hashlib
import os
import platform
import sys
import time
from pathlib import Path

import jax
import jaxlib

import jaxsched
from bench.gpu._probe import Found, probe
from bench.gpu.card import _tables
from bench.gpu.card._journal import Journal, Setting
from bench.gpu.card._processes import Limits, Outcome, run_side_by_side
from bench.gpu.card._rows import rows


def arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu.card", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default="build/card.jsonl", help="gets each row as it ends")
    add("--seconds", type=float, default=450, help="the limit for the whole call; 450 by default")
    add("--only", nargs="+", default=[""], help="the rows whose names contain any of these")
    add("--again", action="store_true", help="also make the rows that the file has")
    add("--jobs", type=int, help="rows that compile at once; by default half the cores, up to 8")
    add("--quick", action="store_true", help="try each kind of row at a small size, also on a CPU")
    return parser


def setting_of(found: Found, quick: bool) -> Setting:
    versions = f"JAX {jax.__version__}, jaxlib {jaxlib.__version__}"
    files = sorted(Path(jaxsched.__file__).parent.rglob("*.py"))
    return Setting(
        device=found.device,
        driver=found.driver or "none",
        versions=f"{versions}, Python {platform.python_version()}",
        flags=os.environ.get("XLA_FLAGS", ""),
        source=hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12],
        quick=quick,
    )


def main() -> None:
    began, parser = time.monotonic(), arguments()
    options = parser.parse_args()
    every = rows(options.quick)
    chosen = [x.name for x in every if any(part in x.name for part in options.only)]
    if not chosen:
        parser.error(f"no row's name contains {' or '.join(options.only)}")
    if options.jobs is not None and options.jobs < 1:
        parser.error(f"--jobs must be at least 1, not {options.jobs}")
    found = probe()
    if not found.is_gpu and not (options.quick and found.device):
        advice = "JAX found no GPU: see docs/gpu.md. With --quick, this command runs on a CPU."
        sys.exit(f"{found.complaints}\n{advice}".strip())

    journal = Journal(options.out, setting_of(found, options.quick))
    due = journal.due(chosen, options.again)
    # Spare cores keep the compilers from slowing the row that is being timed.
    jobs = options.jobs or max(1, min(8, (os.cpu_count() or 1) // (1 if options.quick else 2)))
    print(f"{found.device}: {len(due)} rows, {jobs} at a time, to {options.out}", file=sys.stderr)

    def record(name: str, outcome: Outcome) -> None:
        journal.add(name, outcome)
        print(f"{time.monotonic() - began:4.0f} s  {name}: {outcome}", file=sys.stderr, flush=True)

    worker = [sys.executable, "-m", "bench.gpu.card._worker", "quick" if options.quick else "full"]
    run_side_by_side(worker, due, Limits(jobs, deadline=began + options.seconds), record)
    print(_tables.report(journal.setting, every, journal.outcomes))
    if left := journal.due(chosen):
        sys.exit(f"{len(left)} of {len(chosen)} rows failed or had no time; call again to go on")


if __name__ == "__main__":
    main()
