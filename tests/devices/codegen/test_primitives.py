"""Every primitive of the generator against XLA, at the edges of each dtype and with indices out of range."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend.core import jaxprs_in_params

from jaxsched.devices.codegen._scope import RULES
from jaxsched.devices.codegen._values import Unsupported
from tests.devices.codegen import primitives
from tests.devices.codegen.against_jax import (
    assert_as_in_jax,
    drawn,
    edges,
    needs_compiler,
    source_of,
)

pytestmark = needs_compiler


def mostly_slow(dtypes):
    return [
        pytest.param(x, marks=() if x in ("int32", "float32") else pytest.mark.slow) for x in dtypes
    ]


def pairs(values):
    return np.array(list(itertools.product(values, repeat=2)), values.dtype).T


@pytest.mark.parametrize("dtype", mostly_slow(primitives.DTYPES))
def test_elementwise(capfd, x64, dtype):
    assert_as_in_jax(capfd, primitives.elementwise, *pairs(edges(dtype)))


@pytest.mark.parametrize("dtype", mostly_slow(["float32", "float64"]))
def test_functions_that_round(capfd, x64, dtype):
    values = np.array([-np.inf, -3, -1, -0.4, 0, 0.3, 1, 2, 7.5, np.inf, np.nan], dtype)
    assert_as_in_jax(capfd, primitives.rounded, *pairs(values), rtol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", mostly_slow(["int32", "uint8", "int64", "float32", "bool"]))
@pytest.mark.parametrize("function", primitives.ON_ARRAYS)
def test_on_arrays(capfd, x64, function, dtype):
    rng, index_dtype = (
        np.random.default_rng(0),
        {"uint8": "uint32", "int64": "int64"}.get(dtype, "int32"),
    )
    assert_as_in_jax(
        capfd, function, drawn(rng, dtype, (300, 3, 4, 2)), drawn(rng, index_dtype, (300, 6))
    )


def test_every_rule_is_tried(x64):
    def names(jaxpr):
        for eqn in jaxpr.eqns:
            yield eqn.primitive.name
            for inner in jaxprs_in_params(eqn.params):
                yield from names(inner)

    whole, real = (np.ones((3, 4, 2), x) for x in (np.int32, np.float32))
    calls = [(f, whole, np.ones(6, np.int32)) for f in primitives.ON_ARRAYS]
    calls += [(primitives.elementwise, x, x) for x in (whole, real)] + [
        (primitives.rounded, real, real)
    ]
    tried = {name for f, *arguments in calls for name in names(jax.make_jaxpr(f)(*arguments).jaxpr)}
    # The first two come only with a mesh, which test_threads.py has; the others from JAX 0.11 on.
    assert set(RULES) - tried <= {"pvary", "reshard", "empty"}


def test_the_sanitizer_sees_an_index_that_is_not_clamped(capfd, monkeypatch):
    from jaxsched.devices.codegen import _kernel

    monkeypatch.setattr(_kernel, "_PRELUDE", _kernel._PRELUDE + "#define clamped(a, last) (a)\n")
    with pytest.raises(AssertionError, match="index 9 out of bounds"):
        assert_as_in_jax(capfd, lambda x, i: x[i], np.ones((2, 9), np.int32), np.int32([9, 0]))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: lax.erf(x), "lacks the primitive erf"),
        (lambda x: x.astype(jnp.bfloat16), "lacks the dtype bfloat16"),
        (lambda x: (jax.debug.print("{}", x), x)[1], "lacks the primitive debug_"),
        (lambda x: x.at[0].apply(jnp.sin), "scatter that applies"),
        (lambda x: x**-2, "the power -2"),
        (lambda x: lax.bitcast_convert_type(x, np.uint8), "another width"),
        (lambda x: jnp.sort(jnp.tile(x, 1000)), "would sort 3,000 values"),
        (lambda x: jnp.tile(x, 10**5).cumsum()[-1], "would hold 1,200,000 bytes"),
        (lambda x: [x + n for n in range(500)], "at most 500 arrays"),
        (jax.vmap(lambda x: lax.while_loop(lambda x: x < 9, lambda x: 2 * x, x)), "under vmap"),
    ],
)
def test_what_is_lacking_is_named(function, cause):
    with pytest.raises(Unsupported, match=cause):
        source_of(function, np.ones((2, 3), np.float32))
