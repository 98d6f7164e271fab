"""Generous caps on time and memory, against a reader that runs away."""

import contextlib
import signal
import tracemalloc

import pytest

SECONDS, BYTES = 30, 300 * 2**20


class Overdue(BaseException):
    """No reader's `except Exception` hides this."""


@contextlib.contextmanager
def capped():
    def stop(*_):
        raise Overdue(f"no answer in {SECONDS} s of processor time")

    if not hasattr(signal, "SIGPROF"):
        pytest.skip("this system has no timer of processor time")
    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < BYTES
    finally:
        tracemalloc.stop()
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
