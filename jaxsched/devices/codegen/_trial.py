"""Whether generated kernels work on this machine. It is found out once in a process."""

import functools
import threading
import warnings

import jax
import numpy as np
from jax import Array, lax

from jaxsched.devices._placement import device_of
from jaxsched.devices.codegen import _cuda
from jaxsched.devices.codegen._kernel import Thread

_lock = threading.Lock()  # A study lowers its programs in several threads.


def fault() -> str | None:
    with _lock:
        return _fault()


@functools.cache
def _fault() -> str | None:
    """Return why the trial fails, or None. With no card, as in the census, there is nothing to try."""
    try:
        _cuda.nvrtc()
        if card := _card():
            _cuda.in_new_thread(_try_on, card)  # This one may be in the middle of a trace.
    except Exception as error:
        found = f"generated kernels do not work here ({type(error).__name__}: {error})"
        warnings.warn(f"{found}, so jaxsched takes its slower, wide form", RuntimeWarning, 1)
        return found
    return None


def _card() -> jax.Device | None:
    """Return the default card if there is a choice: JAX takes most of the memory of any that it uses."""
    try:
        cards = jax.local_devices(backend="cuda")
    except RuntimeError:
        return None
    return device_of() if device_of() in cards else cards[0]


def _try_on(card: jax.Device) -> None:
    """Try a table in shared memory, wide loads, scratch, two results, and a last block that is not full."""

    def one(table: Array, row: Array) -> tuple[Array, Array]:
        totals = lax.cumsum(table.at[row].get(mode="clip"))
        return totals[::-1], totals[-1].astype(np.float32)

    rng = np.random.default_rng(0)
    table, rows = rng.integers(1, 100, 50, np.int32), rng.integers(0, 60, (200, 600), np.int32)
    source = Thread.of("trial", jax.make_jaxpr(one)(table, rows[0])).over(
        (200,), [(False,), (True,)]
    )
    program = jax.jit(lambda *arguments: _cuda.launch(source, arguments)[:2])
    totals, sums = jax.device_get(program(*jax.device_put((table, rows), card)))
    expected = table[rows.clip(0, 49)].cumsum(1)
    if (totals != expected[:, ::-1]).any() or (sums != expected[:, -1]).any():
        raise RuntimeError("a trial gave wrong numbers")
