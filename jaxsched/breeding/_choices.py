"""Operators on choices, `[P, kinds, jobs]`, which are held by job and so do not move with the order.

A crossover takes `(key, first, second)`, and a job's choices all come from one parent. A mutation takes
`(key, choices, counts)`, where `counts` is how many options each job has, as a problem's `choices`.
"""

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._crossover import segment
from jaxsched.sampling import _random
from jaxsched.sampling._choices import as_table
from jaxsched.toolbox._arrays import indices, jit, materialized, take, take_along


@jit()
def uniform_choices(
    key: Array | None, first: Array, second: Array, *, keep: Array | None = None
) -> Array:
    """Return the choices of `first` for the jobs where `keep` holds, and of `second` for the others.

    `keep` is a `[P, jobs]` mask, by default of coin flips.

    >>> import jax.numpy as jnp
    >>> first, second = jnp.array([[[0, 0, 0]]]), jnp.array([[[1, 2, 3]]])
    >>> uniform_choices(None, first, second, keep=jnp.array([[1, 0, 1]])).tolist()
    [[[0, 2, 0]]]
    """
    count, _, jobs = first.shape
    if keep is None:  # One random word has 32 flips.
        words = materialized(_random.bits(key, (count, -(-jobs // 32))))[..., None]
        keep = ((words >> jnp.arange(32, dtype=jnp.uint32)) & 1).reshape(count, -1)[:, :jobs]
    return jnp.where(keep[:, None].astype(bool), first, second)


@jit()
def two_point_choices(
    key: Array | None, first: Array, second: Array, *, cuts: Array | None = None
) -> Array:
    """Return the choices of `second` for the jobs a to b - 1, and of `first` for the others.

    `cuts` is `[P, 2]`. This suits jobs whose neighbours by number belong together.

    >>> import jax.numpy as jnp
    >>> first, second = jnp.array([[[0, 0, 0]]]), jnp.array([[[1, 2, 3]]])
    >>> two_point_choices(None, first, second, cuts=jnp.array([[1, 3]])).tolist()
    [[[0, 2, 3]]]
    """
    low, high = (x[:, None, None] for x in segment(key, first[:, 0], cuts))
    job = indices(first.shape[2])
    return jnp.where((job >= low) & (job < high), second, first)


@jit()
def reset_choice(key: Array, choices: Array, counts: Array) -> Array:
    """Return each individual's choices with a random one changed to any other of its options.

    >>> import jax, jax.numpy as jnp
    >>> reset_choice(jax.random.key(0), jnp.array([[[0, 0, 0]]]), 2).sum().item()
    1
    """
    place, value, count, word = _drawn_choice(key, choices, counts)
    return with_choice(choices, place, another(value, count, word))


@jit()
def step_choice(key: Array, choices: Array, counts: Array) -> Array:
    """Return each individual's choices with a random one a step up or down. This suits speeds.

    >>> import jax, jax.numpy as jnp
    >>> step_choice(jax.random.key(0), jnp.array([[[4]]]), 5).tolist()
    [[[3]]]
    """
    place, value, count, word = _drawn_choice(key, choices, counts)
    rises = (value == 0) | (value < count - 1) & (word >> 31 == 1)
    return with_choice(choices, place, jnp.minimum(value + jnp.where(rises, 1, -1), count - 1))


@jit()
def swap_choices(key: Array, choices: Array, counts: Array) -> Array:
    """Return each individual's choices with two jobs' of one kind exchanged, if each has the other's option.

    >>> import jax, jax.numpy as jnp
    >>> swap_choices(jax.random.key(0), jnp.array([[[0, 2]]]), 3).tolist()
    [[[2, 0]]]
    """
    (size, kinds, jobs), (kind_key, job_key) = choices.shape, _random.split(key)
    pairs = _random.below(kind_key, (size, 1), kinds) * jobs + _random.two_distinct(
        job_key, size, jobs
    )
    return exchanged(choices, as_table(counts, jobs), materialized(pairs))


def another(value: Array, count: Array, word: Array) -> Array:
    """Return, by a random `word`, any of `count` options but `value`; or that, if it is the only one."""
    other = _random.to_range(word, count - 1)
    return jnp.minimum(other + (other >= value), count - 1)


def exchanged(choices: Array, counts: Array, places: Array) -> Array:
    """Return `choices` with those at each row's two flat `places` exchanged, where both are then valid."""
    values = take_along(choices.reshape(len(choices), -1), places)
    limits = take(jnp.broadcast_to(counts, choices.shape[1:]).ravel(), places)
    fits = (values[:, ::-1] < limits).all(1, keepdims=True)
    values = materialized(jnp.where(fits, values[:, ::-1], values))
    return with_choice(with_choice(choices, places[:, 0], values[:, 0]), places[:, 1], values[:, 1])


def with_choice(choices: Array, place: Array, value: Array) -> Array:
    """Return `choices` with `value` at each row's flat `place`. Both are `[P]`."""
    places = indices(choices[0].size).reshape(choices.shape[1:])
    place, value = materialized(jnp.stack([place, value]))[..., None, None]
    return jnp.where(places == place, value.astype(choices.dtype), choices)


def _drawn_choice(key: Array, choices: Array, counts: Array) -> tuple[Array, ...]:
    """Return for each row a flat place, the choice there, its number of options, and a random word."""
    table = jnp.broadcast_to(as_table(counts, choices.shape[2]), choices.shape[1:]).ravel()
    words = _random.bits(key, (2, len(choices)))
    place = _random.to_range(words[0], len(table))
    value = take_along(choices.reshape(len(choices), -1), place[:, None])[:, 0]
    return place, value.astype(jnp.int32), take(table, place), words[1]
