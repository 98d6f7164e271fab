"""A generation in two halves, so that the caller can score the candidates."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._algorithm import Algorithm, Initial, check_state
from jaxsched.core._derived import prepared
from jaxsched.core._front_archive import empty_archive
from jaxsched.core._population import score, without_nan
from jaxsched.core._problem import Problem, checked, cost_shape
from jaxsched.core._state import State, evaluation_words
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import jit


@dataclasses.dataclass(frozen=True, repr=False)
class AskTell(Algorithm):
    """An algorithm whose `step` is `ask`, the problem's costs, and `tell`."""

    def init(
        self, key: Array, problem: Problem, initial: Initial = None, *, scored: bool = True
    ) -> State:
        """Return the `State` of generation 0. `initial` is one individual or several, to start from.

        Pass `scored=False` if the costs that you will `tell` are not the problem's own. Members
        then start at infinite cost, so none survives on a cost from another scale.
        """
        state = super().init(key, problem, initial)
        if _checks.flag("scored", scored):
            return state
        costs = jnp.full_like(state.costs, jnp.inf, jnp.float32)
        if (archive := state.archive) is not None:
            state = state.replace(archive=empty_archive(len(archive.costs), state.best, costs[0]))
        best_cost, none_yet = costs.ravel()[0], evaluation_words(state) * 0
        return state.replace(costs=costs, best_cost=best_cost, _evaluations=none_yet)

    def ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        """Return the candidates to score, and the state to pass to `tell` with their costs."""
        check_state(self, state, problem)
        return self._compiled_ask(state, prepared(problem))

    def tell(
        self, state: State, problem: Problem, candidates: ArrayLike, costs: ArrayLike
    ) -> State:
        """Return the next state. A NaN cost counts as infinite. Float costs make the state's floats."""
        check_state(self, state, problem)
        rows = checked(problem, candidates, "candidates")
        values = _checks.as_array("costs", costs)
        expected = (self._candidate_count(state, problem), *problem.shape)
        each = cost_shape(problem)
        if rows.shape != expected or values.shape != (expected[0], *each):
            wanted = f"{each[0]} costs" if each else "one cost"
            raise ValueError(
                f"tell needs the {expected[0]} candidates from ask and {wanted} for each, not "
                f"shapes {rows.shape} and {values.shape}"
            )
        values = _dtypes.beside("costs", values, state.costs.dtype)
        return self._compiled_tell(state, prepared(problem), rows, values)

    def advance(self, state: State, problem: Problem) -> State:
        candidates, state = self.ask(state, problem)
        return self.tell(state, problem, candidates, score(problem, candidates))

    def _candidate_count(self, state: State, problem: Problem) -> int:
        return len(state.costs)

    def _ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        raise NotImplementedError

    def _tell(self, state: State, problem: Problem, candidates: Array, costs: Array) -> State:
        raise NotImplementedError

    @jit()
    def _compiled_ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        return self._ask(state, problem)

    @jit()
    def _compiled_tell(self, state: State, problem: Problem, rows: Array, costs: Array) -> State:
        dtype = jax.dtypes.canonicalize_dtype(jnp.promote_types(state.costs.dtype, costs.dtype))
        member_costs, best_cost = state.costs.astype(dtype), state.best_cost.astype(dtype)
        state = state.replace(costs=member_costs, best_cost=best_cost)
        if (archive := state.archive) is not None:
            state = state.replace(archive=archive._replace(costs=archive.costs.astype(dtype)))
        return self._tell(state, problem, rows, without_nan(costs).astype(dtype))
