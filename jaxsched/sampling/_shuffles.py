"""What Fisher-Yates shuffles give, without their sequence of swaps, which a GPU could not afford.

A place holds what its last writer left there, and a writer left what it had found. So each value is
at the end of a chain of earlier steps, which pointer doubling follows in logarithmic depth.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.toolbox._arrays import IN_BOUNDS, indices, take


def chain_ends(links: Array) -> Array:
    """Return where following `links` leads from each index: to one that links to itself."""
    for _ in range((len(links) - 1).bit_length()):
        links = take(links, links)
    return links


def inside_out(places: Array) -> Array:
    """Return the order after `order[j] = order[places[j]]; order[places[j]] = j` for each j in turn."""
    step, (previous, last) = indices(len(places)), _writers(places)
    ends = chain_ends(jnp.where(previous < 0, places, step))
    # A chain that meets no earlier writer ends at a step that put its own number in its own place.
    found = jnp.where(take(previous, ends) < 0, ends, take(previous, ends))
    return jnp.where(last < 0, found, last)


def drawn(picks: Array) -> Array:
    """Return what each step i gets from `out[i] = pool[picks[i]]; pool[picks[i]] = pool[i]`.

    The pool starts as 0, 1, 2..., and `picks[i] >= i`.
    """
    step, (previous, last) = indices(len(picks)), _writers(picks)
    before_own_turn = jnp.where(last == step, previous, last)
    left = chain_ends(jnp.where(before_own_turn < 0, step, before_own_turn))
    return jnp.where(previous < 0, picks, take(left, jnp.maximum(previous, 0)))


def _writers(places: Array) -> tuple[Array, Array]:
    """Return each step's last forerunner with the same place, and each place's last step; or else -1."""
    step = indices(len(places))
    ordered, steps = lax.sort((places, step), num_keys=2, is_stable=False)
    repeats = (step > 0) & (ordered == jnp.roll(ordered, 1))
    none = jnp.full_like(places, -1)
    previous = none.at[steps].set(jnp.where(repeats, jnp.roll(steps, 1), -1), **IN_BOUNDS)
    return previous, none.at[places].max(step, **IN_BOUNDS)
