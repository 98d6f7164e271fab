"""Run every table, each in a new process. A second call makes only those that are missing.

python -m bench [FOLDER] [--only NAME ...]

Delete a table's file to run it again. The GPU's tables need the extra `census`.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

# A command's parts are run one by one, so that an interruption loses little.
_PARTS = {
    "first_calls --parts": "answer solve evaluate study gpu tests",
    "quality --tables": "taillard vrf tardiness hybrid",
    "quality --seconds 2 --tables": "algorithms",
    "variants --cp-sat-jobs 20 --tables": "kernels no_wait blocking sdst",
    "capacities --tables": "kernel large quality",
    "job_shops --tables": "quality ga scoring cold",
    "shop_floor --tables": "forty large calendar replanning",
    "levelling --tables": "methods gamma tuning",
    "resources --tables": "speed accuracy four_gas default",
    "foundry --tables": "plans replanning mutation_strength",
    "papers --tables": "evol1 de",
    "populations --parts": "speed shops sizes others memetic pymoo",
    "choices --parts": "machines enumeration beside_pymoo generation",
}
_WHOLE = (
    *("cores", "kernels", "forms", "generations", "arguments", "fusions", "scaling", "studies"),
    *("fronts", "uncertain", "gpu --spills"),
)


def commands() -> dict[str, list[str]]:
    """By the name of the file that gets the table."""
    found = {
        f"{command.split()[0]}.{part}": [*command.split(), part]
        for command, parts in _PARTS.items()
        for part in parts.split()
    }
    return {command.split()[0]: command.split() for command in _WHOLE} | found


def made(command: list[str], table: Path) -> bool:
    """The file gets its name only once it is whole."""
    module, *arguments = command
    unfinished = table.with_suffix(".part")
    with unfinished.open("w") as out:
        done = subprocess.run([sys.executable, "-m", f"bench.{module}", *arguments], stdout=out)
    if done.returncode == 0:
        unfinished.replace(table)
    return done.returncode == 0


def main() -> None:
    every = commands()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="build/tables")
    parser.add_argument("--only", nargs="+", choices=every, default=list(every), metavar="NAME")
    options, failed = parser.parse_args(), []
    options.folder.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        if (table := options.folder / f"{name}.md").exists():
            continue
        began = time.perf_counter()
        if not made(every[name], table):
            failed.append(name)
        print(f"{name}: {time.perf_counter() - began:.0f} s", flush=True)
    if failed:
        sys.exit(f"these failed, and the next call will try them again: {', '.join(failed)}")


if __name__ == "__main__":
    main()
