"""How a search takes in the best of another, be that an island or a copy on another core."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.core._algorithm import with_front_received
from jaxsched.core._front_archive import Archive
from jaxsched.core._state import State
from jaxsched.search._chunks import Search


class Migrant(NamedTuple):
    """The fields of a state that say what its search has found."""

    best: Array
    best_cost: Array
    improved_at: Array
    archive: Archive | None

    @classmethod
    def of(cls, state: State) -> Self:
        return cls(state.best, state.best_cost, state.improved_at, state.archive)


def received(search: Search, state: State, migrant: Migrant, is_due: Array) -> State:
    """Return `state` with the migrant's front; or, if that `is_due`, with its individual."""
    if migrant.archive is not None:
        return with_front_received(search.algorithm, state, migrant.archive)
    leads = is_due & (migrant.best_cost < state.best_cost)
    state = state.replace(
        best=jnp.where(leads, migrant.best, state.best),
        best_cost=jnp.where(leads, migrant.best_cost, state.best_cost),
        improved_at=jnp.where(leads, migrant.improved_at, state.improved_at),
    )
    return search.algorithm.receive(state, search.problem, migrant.best, migrant.best_cost, is_due)
