"""Arguments, and errors as one line with exit status 2."""

import argparse
import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence

import jaxsched
from jaxsched.cli import _commands
from jaxsched.devices import _threads
from jaxsched.io._options import ROLES
from jaxsched.io.shops import _builtin
from jaxsched.search._defaults import algorithms
from jaxsched.search.programs import _cache

_OUT_OF_MEMORY = re.compile("RESOURCE_EXHAUSTED|out of memory|allocate|start new thread", re.I)


def main(arguments: Sequence[str] | None = None) -> int:
    status = _command(arguments)
    if arguments is None and _threads.any_left_running():  # Python would wait for XLA.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    return status


def _command(arguments: Sequence[str] | None) -> int:
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):  # A name may not fit the terminal's encoding.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), contextlib.ExitStack() as settings:
            warnings.showwarning = _show_warning
            if options.threads is not None:
                settings.enter_context(jaxsched.limit_threads(options.threads))
            if not options.no_cache:
                settings.enter_context(_cache.caching())
            options.command(options)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError) as error:
        print(f"jaxsched: error: {error}", file=sys.stderr)
        return 2
    except (MemoryError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and not _OUT_OF_MEMORY.search(str(error)):
            raise
        cause = "".join(f" ({line})" for line in str(error).splitlines()[:1])
        advice = "use a smaller problem, --population-size or --devices"
        print(f"jaxsched: error: out of memory{cause}: {advice}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("jaxsched: interrupted before there was a result", file=sys.stderr)
        return 130
    return 0


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"jaxsched: warning: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="jaxsched", description="Score and evolve schedules.")
    parser.add_argument("--version", action="version", version=f"jaxsched {jaxsched.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        name, text = function.__name__, function.__doc__
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(command=function)
        _add_common_options(sub)
        return sub

    _add_search_options(command(_commands.solve).add_argument)
    add = command(_commands.evaluate).add_argument
    orders = "one individual, such as 2,0,1, or a file with one per line or from solve --json"
    add("orders", metavar="ORDERS", nargs="+", help=orders)
    add("--out", metavar="FILE", help="write the schedule as .csv, .xlsx or .json")
    command(_commands.info)
    return parser


def _add_common_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="INSTANCE", help=f"a file, or {_builtin.SUMMARY}")
    add("--json", action="store_true", help="print one JSON object")
    add("--threads", type=int, metavar="N", help="CPU cores to use; default: all")
    add("--no-cache", action="store_true", help="neither keep nor reuse compiled programs")
    add = parser.add_argument_group("reading the problem").add_argument
    add("--instance", help="which one of a file of many: a name, or an index from 0")
    roles = f"for a table, by heading or number from 1; may be repeated. Roles: {', '.join(ROLES)}"
    add("--column", action="append", metavar="ROLE=HEADING", help=roles)
    for name, (kind, description) in _commands.LOAD_OPTIONS.items():
        add(f"--{name.replace('_', '-')}", type=kind, help=description)
    add("--enforce-capacities", action="store_true", help="level a project within its capacities")
    add("--pauses", action="store_true", help="work stops for downtime, and goes on after it")
    network = "for MS Project and Primavera: leave out holidays, progress and constraints"
    add("--network-only", action="store_true", help=network)


def _add_search_options(add: Callable[..., object]) -> None:
    add("--algorithm", help=f"{', '.join(algorithms())}; default: the best for the problem")
    advised = "for GA, DE and Evol1: the settings that we advise, and not the papers'"
    add("--recommended", action="store_true", help=advised)
    add("--population-size", type=int, metavar="N")
    wall_time = "wall time, compilation included; with no stop rule, 10 after it"
    add("--seconds", type=float, metavar="S", help=wall_time)
    add("--generations", type=int, metavar="G")
    budget = "stop at the first generation that reaches this count, such as 1e6"
    add("--evaluations", type=_commands.count, metavar="N", help=budget)
    add("--target", type=float, metavar="COST", help="stop at this cost or lower")
    patience = "stop after G generations without a better result"
    add("--patience", type=int, metavar="G", help=patience)
    earlier = "a job shop's earlier --out, as .csv or .xlsx: keep what has begun by --now"
    add("--replan", metavar="FILE", help=earlier)
    add("--now", metavar="TIME", help="for --replan: a number, or such as '2027-03-01 12:00'")
    add("--seed", type=int, default=0, metavar="N")
    add("--out", metavar="FILE", help="write the schedule, or the front, as .csv, .xlsx or .json")
    add("--plot", metavar="FILE", help="draw the schedule, or the front, as .png, .svg or .pdf")
    add(
        "--checkpoint", metavar="FILE", help="keep the run in FILE, and resume from it if it exists"
    )
    add("--devices", type=int, metavar="N", help="islands, each on a GPU or a core")
