"""Comparing a function's generated kernel, built with a sanitizer, with what XLA makes of it."""

import jax
import numpy as np
import pytest

from jaxsched.devices.codegen._kernel import Thread
from tests import host_cuda

needs_compiler = pytest.mark.skipif(not host_cuda.HAS_COMPILER, reason="needs g++")


def edges(dtype):
    """The values at which C and XLA might part. A CPU's XLA flushes subnormal floats, so there are none."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return np.array([False, True])
    if dtype.kind == "f":
        powers = [2.0**n + d for n in (7, 8, 15, 16, 31, 32, 63, 64) for d in (-1, 0)]
        sizes = np.array(
            [0, 0.5, 1, 1.5, 2.5, 1 / 3, np.finfo(dtype).max / 256, np.inf, *powers], dtype
        )
        return np.concatenate([sizes, -sizes, np.array([np.nan], dtype)])
    low, high, bits = np.iinfo(dtype).min, np.iinfo(dtype).max, 8 * dtype.itemsize
    values = {
        low,
        low + 1,
        -7,
        -2,
        -1,
        0,
        1,
        2,
        3,
        7,
        bits - 1,
        bits,
        33,
        high // 2 + 1,
        high - 1,
        high,
    }
    return np.array(sorted(x for x in values if x >= low), dtype)


def drawn(rng, dtype, shape):
    """Mostly small numbers, which make fair indices, and some at the edges."""
    small = rng.integers(-2 if np.dtype(dtype).kind in "if" else 0, 8, shape)
    small = (small % 2 if np.dtype(dtype).kind == "b" else small).astype(dtype)
    return np.where(rng.random(shape) < 0.15, rng.choice(edges(dtype), shape), small)


def source_of(function, *rows):
    jaxpr = jax.make_jaxpr(function)(*(x[0] for x in rows))
    return Thread.of("test", jaxpr).over((len(rows[0]),), [(True,)] * len(rows))


def assert_as_in_jax(capfd, function, *rows, rtol=0):
    """Each row on its own: under `vmap`, JAX would turn one primitive into another."""
    source = source_of(function, *rows)
    found = host_cuda.runner(source, host_cuda.SANITIZER)(*(rows[i] for i in source.used))
    assert "runtime error" not in (report := capfd.readouterr().err), report
    expected = jax.jit(lambda *rows: jax.lax.map(lambda row: function(*row), rows))(*rows)
    expected = list(map(np.array, jax.tree.leaves(expected)))
    # XLA's own fusions miscompile some of the random programs, such as an update that reads the array
    # it overlaps. JAX without `jit` then decides.
    differs = (x != y for x, y in zip(found, expected, strict=False) if x.dtype.kind != "f")
    for row in sorted({row for x in differs for row in np.nonzero(x)[0]}):
        with jax.disable_jit():
            results = jax.tree.leaves(function(*(jax.numpy.asarray(x[row]) for x in rows)))
        for array, result in zip(expected, results, strict=True):
            array[row] = result
    assert expected and len(found) >= len(expected)
    for number, (ours, theirs) in enumerate(zip(found, expected, strict=False)):
        place = f"result {number}"
        if theirs.dtype.kind == "f" and rtol:
            np.testing.assert_allclose(ours, theirs, rtol, 1e-30, err_msg=place, strict=True)
            continue
        np.testing.assert_array_equal(ours, theirs, place, strict=True)
        if theirs.dtype.kind == "f":
            assert (np.signbit(ours) == np.signbit(theirs))[theirs == theirs].all(), place
