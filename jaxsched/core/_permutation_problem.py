"""A permutation problem from a function."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes
from jaxsched.core._objective import GivenObjective, Objectives, checked_objectives, in_words
from jaxsched.core._problem import Problem, cost_shape, names
from jaxsched.devices._placement import moves_data
from jaxsched.sampling import _choices
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import PyTree

_CALLBACK = (
    "jax.pure_callback(python_cost, jax.ShapeDtypeStruct((), jnp.float32), data, order, "
    'vmap_method="sequential")'
)


class PermutationProblem(Problem):
    """Minimise your own JAX function `cost(data, order)` over permutations of `size` items.

    `data` is any pytree of arrays. It is traced, so new data of the same shape reuses the compiled
    search. `schedule` puts the items on one machine, one unit of time each. With a tuple of
    names as `objective`, `cost` returns an array or a tuple with a number for each. With `choices`, as
    in `Problem`, `cost` gets `[1 + kinds, size]`: the order, and each kind's choices by item.

    >>> import numpy as np
    >>> def tour_length(distance, tour):
    ...     return distance[tour, jnp.roll(tour, -1)].sum()
    >>> tsp = PermutationProblem(tour_length, 3, np.array([[0, 1, 9], [9, 0, 1], [1, 9, 0]]))
    >>> tsp.evaluate([[0, 1, 2], [0, 2, 1]]).tolist()
    [3, 27]
    """

    _leaves = ("data", "choices")
    _static = ("cost", "size", "_objective_name")
    objective = GivenObjective()  # type: ignore[assignment]

    @moves_data
    def __init__(
        self,
        cost: Callable[[PyTree, Array], Array],
        size: int,
        data: PyTree = None,
        *,
        choices: ArrayLike | None = None,
        objective: Objectives | None = None,
        job_names: Sequence[str] | None = None,
    ) -> None:
        if objective is not None:
            self.objective = self._objective_name = checked_objectives(objective)
        self.cost = cost
        self.size = _checks.count("size", size)
        if choices is not None:
            _choices.kinds_in(choices, self.size)
            _choices.check_counts(choices)
            self.choices = _choices.as_table(choices, self.size)
        self.data = data
        self.data = self._derive()["data"]
        self.job_names = names("job_names", job_names, self.size)
        _checks.takes("cost", cost, "data", "order")
        with _checks.traceable("cost(data, order)", _CALLBACK):
            order = jax.ShapeDtypeStruct(self.shape, jnp.int32)
            result = jax.eval_shape(self._cost_of, self.data, order)
        if getattr(result, "shape", None) != cost_shape(self) or not _checks.is_real(result):
            several = f"a real number for each of {in_words(self.objective)}"
            one = "one real number (or one for each name in objective=)"
            raise ValueError(
                f"cost(data, order) must return {several if cost_shape(self) else one}, not {result}"
            )

    def _cost_of(self, data: PyTree, order: Array) -> Array:
        cost = self.cost(data, order)
        return jnp.asarray(cost) if cost_shape(self) and isinstance(cost, tuple | list) else cost

    def _shape_for(self, size: int) -> tuple[int, ...]:
        """Its `choices` are always a table, so any further axis is that of a stack of problems."""
        axes: tuple[int, ...] = getattr(self.choices, "shape", ())
        return (1 + axes[-2], size) if len(axes) > 2 else super()._shape_for(size)

    def _derive(self) -> Attributes:
        return {"data": jax.tree.map(functools.partial(_dtypes.unchanged, "data"), self.data)}

    def _has_own_cost(self) -> bool:
        return True

    def _defining(self) -> object:
        return self.cost, self.size, self.data

    def costs(self, rows: Array) -> Array:
        return jax.vmap(self._cost_of, (None, 0))(self.data, rows)

    def _describe(self) -> str:
        given = f"cost {getattr(self.cost, '__name__', self.cost)}"
        return f"{self.size} items{self._with_choices()}, {self._cost_name(given)}"
