"""A process for each row. They compile side by side, and take turns to be timed.

A worker prints `READY` once it has compiled, waits for a line, and then prints its outcome as JSON.
"""

import contextlib
import json
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

READY = "ready\n"
_ENVIRONMENT = {
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",  # Or else each takes three quarters of the card.
    "JAX_ENABLE_COMPILATION_CACHE": "false",  # A first call must compile.
    "JAXSCHED_CACHE": "off",
}

Figures = dict[str, float]


class Outcome(NamedTuple):
    """One of the three is given."""

    figures: Figures | None = None
    skipped: str = ""  # What this machine lacks.
    error: str = ""  # All that the worker printed, and last how it ended.

    def __str__(self) -> str:
        if self.figures:
            return ", ".join(f"{name} {value:.4g}" for name, value in self.figures.items())
        return f"failed: {self.error.splitlines()[-1]}" if self.error else f"needs {self.skipped}"


class Limits(NamedTuple):
    jobs: int
    deadline: float  # By `time.monotonic`.
    compiling: float = 240  # Seconds, after which a row counts as hanging.
    timing: float = 60  # All others wait for this.


def run_side_by_side(
    worker: list[str], names: list[str], limits: Limits, record: Callable[[str, Outcome], None]
) -> None:
    """Run `[*worker, name]` for each name in turn. A row that the deadline cuts off has no outcome."""
    turn, recording = threading.Lock(), threading.Lock()

    def run(name: str) -> None:
        if time.monotonic() < limits.deadline and (outcome := _run([*worker, name], limits, turn)):
            with recording:
                record(name, outcome)

    with ThreadPoolExecutor(limits.jobs) as pool:
        list(pool.map(run, names))


def _run(command: list[str], limits: Limits, turn: threading.Lock) -> Outcome | None:
    pipe, hung = subprocess.PIPE, threading.Event()

    def next_line(seconds: float) -> str:
        """Empty if the worker ends first, or is stopped after this time."""
        seconds = min(seconds, limits.deadline - time.monotonic())
        watchdog = threading.Timer(seconds, lambda: (hung.set(), child.kill()))
        watchdog.start()
        line = child.stdout.readline()
        watchdog.cancel()
        return line.decode()

    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            command, bufsize=0, stdin=pipe, stdout=pipe, stderr=log, env=os.environ | _ENVIRONMENT
        ) as child,
    ):
        phase, seconds = "compiling", limits.compiling
        if (line := next_line(seconds)) == READY:
            phase, seconds = "timing", limits.timing
            with turn, contextlib.suppress(BrokenPipeError):
                line = ""
                child.stdin.write(b"go\n")
                line = next_line(seconds)
        child.kill()  # Its own exit could take long, and it holds the card's memory until then.
        if line:
            return Outcome(**json.loads(line))
        if time.monotonic() >= limits.deadline:
            return None
        log.seek(0)
        printed = log.read().strip()
        if hung.is_set():
            return Outcome(error=f"{printed}\nstopped after {seconds:g} s of {phase}".strip())
        return Outcome(error=f"{printed}\nended with status {child.wait()} while {phase}".strip())
