"""What the algorithms that run chains of local search share."""

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._base import Sizes, first_state, score, state_of
from jaxsched.algorithms._state import State
from jaxsched.heuristics._orders import beam
from jaxsched.operators._mutation import swap
from jaxsched.problems._base import Problem
from jaxsched.problems._shops import Shop
from jaxsched.toolbox import _random
from jaxsched.toolbox._arrays import indices, take


def first_chains(key: Array, problem: Problem, sizes: Sizes, initial: Array | None) -> State:
    """Chains from `initial`, or else from a beam search or the due dates where those apply."""
    size = sizes["members"]
    if initial is None and sizes["beam"]:
        initial = beam(problem, sizes["beam"])
    elif initial is None and isinstance(problem, Shop) and problem.objective == "tardiness":
        initial = jnp.argsort(problem.due).astype(jnp.int32)[None]  # type: ignore[arg-type]
    elif initial is None or len(initial) > size:
        return first_state(key, problem, size, initial)
    orders = take(initial, indices(size) % len(initial))
    return state_of(_random.split(key)[0], orders, score(problem, orders))


def cost_unit(key: Array, problem: Problem, state: State) -> Array:
    """The scale of temperatures: the mean change in cost when two neighbouring jobs swap."""
    size = problem._shape[0]
    first = _random.below(key, (127, 1), size - 1)
    pairs = jnp.pad(jnp.minimum(first + indices(2), size - 1), ((1, 0), (0, 0)))
    costs = score(problem, swap(None, jnp.tile(state.best, (128, 1)), positions=pairs))
    changes = jnp.abs(costs.astype(jnp.float32) - costs[0].astype(jnp.float32))
    counts = jnp.isfinite(changes) & (changes > 0)
    return jnp.where(counts, changes, 0).sum() / jnp.maximum(counts.sum(dtype=jnp.float32), 1)
