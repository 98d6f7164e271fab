"""A large population on a CPU, in pieces that the host's cores share."""

import math
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxsched.devices import _threads
from jaxsched.devices._placement import device_of
from jaxsched.toolbox._arrays import PyTree
from jaxsched.toolbox._numbers import Numbers

# In cells of a flow shop. A thread takes about as long to start and join as a quarter of this.
THREAD_WORK = 2**21
_PIECE_WORK = 2**24  # Pieces beyond one for each thread even out cores that are busy or slow.
_ALIGNMENT = 64  # JAX uses a NumPy array in place if it begins at such an address.
_ROWS = 16  # A piece that begins at a multiple of this is aligned.


def threads_for(rows: int, work: int, population: Numbers, shared: PyTree) -> int:
    """1 unless the call is large, concrete and on one CPU device. `work` is for each row."""
    wanted = min(rows * work // THREAD_WORK, rows // _ROWS)
    if wanted < 2 or (wanted := min(wanted, _threads.available())) < 2:
        return 1
    arrays = [x for x in (population, *jax.tree.leaves(shared)) if isinstance(x, Array)]
    config: Any = jax.config
    if config.jax_disable_jit or jax.sharding.get_abstract_mesh().axis_names:
        return 1
    # Inside `jit` even a call on constants is traced.
    if any(isinstance(x, jax.core.Tracer) for x in arrays) or isinstance(_zero(), jax.core.Tracer):
        return 1
    device = device_of(arrays)
    alone = all(x.device == device or not x.committed for x in arrays)
    return wanted if alone and device.platform == "cpu" else 1


@jax.jit
def _zero() -> Array:
    return jax.numpy.int32(0)


def in_pieces(
    program: Callable[[tuple[int, ...]], Callable[[np.ndarray], PyTree]],
    population: Numbers,
    rank: int,
    work: int,
    threads: int,
) -> PyTree:
    """Return, as NumPy arrays, a function of `population` that treats each row alone.

    All pieces have one shape. `program(shape)` compiles the function here, under the caller's settings.
    """
    split = population.ndim - rank
    batch, rows = population.shape[:split], np.asarray(population)
    rows = rows.reshape(-1, *population.shape[split:])
    count = threads * max(1, min(8, len(rows) * work // (_PIECE_WORK * threads)))
    size = -(-len(rows) // (count * _ROWS)) * _ROWS
    wholes: list[np.ndarray] = []
    lock, function = threading.Lock(), program((size, *rows.shape[1:]))

    def one(start: int) -> jax.tree_util.PyTreeDef:
        first = min(start, len(rows) - size)  # The last piece overlaps the one before it.
        with jax.transfer_guard("allow"):
            leaves, structure = jax.tree.flatten(function(rows[first : first + size]))
        with lock:
            wholes[:] = wholes or [_aligned((len(rows), *x.shape[1:]), x.dtype) for x in leaves]
        for whole, leaf in zip(wholes, leaves, strict=True):
            whole[start : first + size] = np.asarray(leaf)[start - first :]
        return structure

    structure = _threads.side_by_side(one, range(0, len(rows), size), threads)[0]
    return jax.tree.unflatten(structure, [x.reshape(batch + x.shape[1:]) for x in wholes])


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    room = np.empty(size + _ALIGNMENT, np.uint8)
    first = -room.ctypes.data % _ALIGNMENT
    return room[first : first + size].view(dtype).reshape(shape)
