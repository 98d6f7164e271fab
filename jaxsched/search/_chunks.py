"""The compiled pieces that `solve` calls from the host."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms._base import Algorithm
from jaxsched.algorithms._state import State
from jaxsched.kernels._arrays import compiled, repeat_while, set_at
from jaxsched.problems._base import Problem
from jaxsched.search._history import Columns, summary
from jaxsched.search._stop import Limits

MAX_GENERATIONS = 1024  # In one chunk.


class Chunk(NamedTuple):
    state: State
    rows: dict[str, Array]  # The history; only the first `length` rows are filled.
    length: Array

    def history(self) -> Columns:
        count = int(self.length)
        return {name: np.asarray(column)[:count].copy() for name, column in self.rows.items()}


@compiled()
def start(problem: Problem, algorithm: Algorithm, key: Array, initial: Array | None) -> Chunk:
    state = algorithm._init(key, problem, initial)
    return Chunk(state, jax.tree.map(lambda x: x[None], summary(state)), jnp.int32(1))


@compiled()
def advance(
    problem: Problem, algorithm: Algorithm, state: State, limits: Limits, count: Any
) -> Chunk:
    """Up to `count` generations; fewer if a stop rule is met. `count` is not static."""

    def running(chunk: Chunk) -> Array:
        return (chunk.length < count) & ~jnp.stack(limits.met(chunk.state)).any()

    def generation(chunk: Chunk) -> Chunk:
        state = algorithm._step(chunk.state, problem)
        rows = jax.tree.map(
            lambda rows, x: set_at(rows, chunk.length, x), chunk.rows, summary(state)
        )
        return Chunk(state, rows, chunk.length + 1)

    empty = jax.tree.map(lambda x: jnp.zeros(MAX_GENERATIONS, x.dtype), summary(state))
    return repeat_while(running, generation, Chunk(state, empty, jnp.int32(0)))
