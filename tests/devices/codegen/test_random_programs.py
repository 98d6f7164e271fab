"""Random programs against XLA. They update, alias and reuse few arrays, to catch a wrong write in place."""

import random

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxsched.devices.codegen import _code, _scope
from tests.devices.codegen.against_jax import assert_as_in_jax, drawn, needs_compiler

pytestmark = needs_compiler

SIZE = 6


def at(x, k):
    return lax.dynamic_index_in_dim(x, k, keepdims=False)


# From three arrays of `SIZE` numbers to one.
STEPS = [
    lambda a, b, c: a,
    lambda a, b, c: a + b * c,
    lambda a, b, c: lax.div(a, b) ^ lax.shift_right_arithmetic(c, b),
    lambda a, b, c: jnp.where(a < b, c, a),
    lambda a, b, c: a[::-1],
    lambda a, b, c: a.reshape(2, 3).T.ravel(),
    lambda a, b, c: jnp.concatenate([a[2:], b[:2]]),
    lambda a, b, c: lax.pad(a, b[0], [(1, -1, 0)]),
    lambda a, b, c: a.at[b].get(mode="clip"),
    lambda a, b, c: a - at(b, c[0]),
    lambda a, b, c: (a.reshape(2, 3) + b.reshape(2, 3)[:1]).ravel(),
    lambda a, b, c: lax.dynamic_update_slice(a, lax.dynamic_slice(b, c[1:2], (3,)), c[:1]),
    lambda a, b, c: lax.dynamic_update_slice(a, a[:2] + b[:2], c[:1]),
    lambda a, b, c: lax.dynamic_update_slice(a.reshape(3, 2), a[None, 3:5], c[:2]).ravel(),
    lambda a, b, c: a.at[b[0] % SIZE].set(at(c, b[1])),
    lambda a, b, c: a.at[b[:4] % 8].add(c[:4], mode="drop"),
    lambda a, b, c: a.at[a[:3] % SIZE].max(a[3:]),
    lambda a, b, c: lax.cumsum(a),
    lambda a, b, c: lax.sort((a, b), num_keys=1)[1],
    lambda a, b, c: a + lax.reduce_sum(b, (0,)) + c.argmin().astype(a.dtype),
]


def program(seed, pool, depth):
    """The arrays of `pool`, and more that are made of them. It depends on the seed alone."""
    rng, pool = random.Random(seed), list(pool)

    def some(count):
        return [rng.choice(pool[-4:] if rng.random() < 0.7 else pool) for _ in range(count)]

    def body(seed, count, *given):
        return random.Random(seed).choices(program(seed, [*outer, *given], depth - 1)[-5:], k=count)

    for _ in range(rng.randint(1, 4 + 3 * depth)):
        kind, inner, count, outer = (
            rng.randrange(12) if depth else -1,
            rng.random(),
            rng.randint(1, 3),
            some(2),
        )
        if kind in (0, 1):

            def step(carry, x, inner=inner, count=count):
                *carry, y = body(inner, count + 1, x + carry[0], *carry)
                return carry, y[x[0] % SIZE]

            rows = jnp.stack(some(1) * SIZE, 1)
            carry, stacked = lax.scan(step, some(count), rows, reverse=kind == 1)
            pool += [stacked, *carry]
        elif kind == 2:
            limit, *first = some(count + 1)
            pool += lax.while_loop(
                lambda s, limit=limit: (s[0] < 3) & (s[1][0][0] != limit[1]),
                lambda s, inner=inner, count=count: (s[0] + 1, body(inner, count, *s[1])),
                (0, first),
            )[1]
        elif kind == 3:
            branches = [lambda *x, n=inner + n, count=count: body(n, count, *x) for n in range(2)]
            pool += lax.cond(some(1)[0][0] > 2, *branches, *some(2))
        else:
            pool.append(rng.choice(STEPS)(*some(3)))
    return pool


def assert_programs(capfd, seeds, dtype):
    def function(*arrays):
        # Each starts from arrays of its own, since an argument is never overwritten.
        pools = {x: program(x, [lax.cumsum(y) if x % 2 else y for y in arrays], 2) for x in seeds}
        return [pool[-2:] + random.Random(x).choices(pool, k=x % 3) for x, pool in pools.items()]

    assert_as_in_jax(capfd, function, *drawn(np.random.default_rng(seeds[0]), dtype, (3, 16, SIZE)))


@pytest.mark.parametrize(
    "batch", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 16))]
)
def test_random_programs(capfd, monkeypatch, batch):
    if batch % 2:  # Nearly every array is then stored, and most of them in scratch.
        monkeypatch.setattr(_scope, "_LONGEST", 40)
        monkeypatch.setattr(_scope, "_LONGEST_SHARED", 20)
        monkeypatch.setattr(_code, "_SMALL", 1)
        monkeypatch.setattr(_code, "_LOCAL_BYTES", 200)
    assert_programs(capfd, range(5 * batch, 5 * batch + 5), ("int32", "int8", "uint32")[batch % 3])


def test_a_value_that_is_carried_twice(capfd):
    def function(a):
        def step(carry, k):
            return (carry[0].at[k].add(carry[1][0]), carry[1].at[0].add(carry[0][k])), None

        return lax.scan(step, (lax.cumsum(a),) * 2, a % SIZE)[0]

    assert_as_in_jax(capfd, function, drawn(np.random.default_rng(0), "int32", (9, SIZE)))
