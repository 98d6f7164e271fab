"""For each primitive of the generator, functions that use it. The census assembles these too."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

INTEGERS = [f"{u}int{bits}" for bits in (32, 8, 16, 64) for u in ("", "u")]
DTYPES = [*INTEGERS, "float32", "float64", "bool"]

_BY_KINDS = {
    "biuf": "eq ne lt le gt ge max min",
    "iuf": "add sub mul div rem neg sign square",
    "biu": "bitwise_and bitwise_or bitwise_xor bitwise_not",
    "iu": "shift_left shift_right_logical shift_right_arithmetic population_count clz",
    "if": "abs",
    "f": "ceil floor round is_finite sqrt",
}
_UNARY = "neg sign square bitwise_not population_count clz abs ceil floor round is_finite sqrt"


def elementwise(a, b):
    kind, width = a.dtype.kind, a.dtype.itemsize
    names = [name for kinds, x in _BY_KINDS.items() if kind in kinds for name in x.split()]
    results = [getattr(lax, x)(*(a, b)[: 1 if x in _UNARY.split() else 2]) for x in names]
    results += [a.astype(x) for x in DTYPES] + [lax.select(a < b, b, a)]
    if kind == "f":
        results += [lax.round(a, lax.RoundingMethod.TO_NEAREST_EVEN), a**4, a**7]
    if kind != "b":
        results += [lax.clamp(a, b, a.dtype.type(3)), lax.bitcast_convert_type(a, f"u{width}")]
    if kind in "iu":
        results += [a**5, lax.select_n(a.astype(np.int32), a, b, a + b)]
    return results


def rounded(a, b):
    """Each library rounds these in its own way."""
    functions = lax.exp, lax.expm1, lax.log, lax.log1p, lax.sin, lax.cos, lax.tanh
    return [f(a) for f in functions] + [lax.pow(a, b), a**3]


def views(x, i):
    """`x` is `[3, 4, 2]` here and below, and `i` is `[6]` of an integer dtype."""
    fill = x[0, 0, 0]
    return [
        *(x.reshape(4, 6), x.T.reshape(6, 1, 4), x[:, None, 1:2], lax.reshape(x, (24,), (2, 0, 1))),
        *(lax.reshape(x[:1], (2, 4), (2, 0, 1)), x.transpose(1, 2, 0), x[::-1, :, ::-1]),
        *(lax.slice(x, (0, 1, 0), (3, 4, 2), (2, 2, 1)), jnp.tile(x, (2, 1, 3))),
        lax.broadcast_in_dim(x[:, :1], (3, 2, 5, 2), (0, 2, 3)),
        *(*jnp.split(x, [1, 1, 3], 1)[2:], *jnp.unstack(x, axis=1), jnp.stack([x, x[::-1]], 2)),
        *(jnp.concatenate([x, x[:, :0], x[:, 1:]], 1), jnp.concatenate([x, x])[4]),
        *(lax.pad(x, fill, [(1, 2, 0), (-1, 1, 2), (0, -1, 1)]), lax.pad(i[:0], i[0], [(1, 1, 0)])),
        jnp.pad(jnp.concatenate([i, i]), 2)[0],
        *(lax.broadcasted_iota(i.dtype, (2, 3), 1), jnp.array(x, copy=True), lax.stop_gradient(x)),
        *(lax.optimization_barrier(x), jnp.where(np.arange(24).reshape(x.shape) % 3 > 0, x, fill)),
        jnp.asarray(np.array([0.5, np.inf, -0.0], np.float32))[i],
    ]


def indexing(x, i):
    results = [lax.dynamic_slice(x, i[:3], (2, 1, 2)), x[i[0]], x.ravel()[i[1]]]
    results += [
        lax.dynamic_update_slice(x, x[1:, 2:, :1], i[3:]),
        x[:1, 0, 0].at[i[0]].set(x[2, 2, 1]),
    ]
    for mode in ("clip", "fill", "promise_in_bounds"):
        results += [x.at[place].get(mode=mode) for place in ((slice(1, 3), i), (i[:2], i[2:4]))]
    results.append(jax.vmap(lambda row, k: row.at[k].get(mode="clip"), 1)(x, i[None, :4]))
    results.append(jax.vmap(lambda row, k: lax.dynamic_slice(row, (k, k), (2, 1)))(x, i[:3]))
    results.append(jax.vmap(lambda row, k: row.at[k].set(x[0, 0], mode="drop"))(x, i[:3]))
    names = ["min", "max"] + ["add", "subtract", "multiply"] * (x.dtype.kind != "b")
    for mode in ("clip", "drop"):
        results += [getattr(x.at[i[:2], 1:3], name)(x[1:, :2], mode=mode) for name in names]
        results.append(x.at[:, i[0]].set(x[:, 0], mode=mode))
    return results


def reductions(x, i):
    kind, folds = x.dtype.kind, [lax.reduce_min, lax.reduce_max]
    folds += [lax.reduce_and, lax.reduce_or, lax.reduce_xor] * (kind != "f")
    folds += [lax.reduce_sum, lax.reduce_prod] * (
        kind in "iu"
    )  # Floats would round by their sequence.
    results = [fold(x, axes) for fold in folds for axes in ((1,), (0, 2))] + [
        folds[-1](x[:0], (0,))
    ]
    results += [f(x, axis, np.int32) for f in (lax.argmin, lax.argmax) for axis in (0, 1)]
    runs = [lax.cummin, lax.cummax] * (kind != "b") + [lax.cumsum, lax.cumprod] * (kind in "iu")
    results += [run(x, axis, reverse) for run in runs for axis, reverse in ((1, True), (2, False))]
    if kind in "iu":
        both = lambda a, b: (lax.max(a[0], b[0]), a[1] ^ b[1])  # noqa: E731
        zero = x.dtype.type(0)
        results += lax.reduce((x, x[::-1]), (np.iinfo(x.dtype).min + zero, zero), both, (0, 1))
    keys = x.reshape(4, 6), jnp.broadcast_to(i, (4, 6)), lax.broadcasted_iota(np.int32, (4, 6), 1)
    return [*results, *lax.sort(keys, 1, num_keys=2), *lax.sort(keys, 0, num_keys=1)]


def control(x, i):
    def step(carry, row):
        a, b = carry
        return (b[::-1], lax.max(a, row)), (a, row[0])

    def count_down(state):
        k, y = state
        return k - 1, y.at[k % 3].set(y[0, ::-1])

    @jax.custom_vjp
    def flipped(y):
        return y[::-1]

    flipped.defvjp(lambda y: (y[::-1], None), lambda _, slope: (slope[::-1],))
    first = i[0].astype(np.int32) % 5
    return [
        *(lax.scan(step, (x[0], x[0]), x, reverse=reverse) for reverse in (False, True)),
        lax.scan(step, (x[0], x[1]), x[:0])[0],
        lax.while_loop(lambda state: state[0] > first - 4, count_down, (first, x)),
        lax.switch(
            i[1].astype(np.int32), [functools.partial(jnp.roll, shift=n) for n in range(3)], x
        ),
        *(
            jax.checkpoint(jnp.flip)(x),
            flipped(x),
            jax.nn.relu(i),
            jnp.empty(2, i.dtype).shape[0] + i,
        ),
    ]


ON_ARRAYS = [views, indexing, reductions, control]
