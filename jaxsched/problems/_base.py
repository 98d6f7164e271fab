"""What every problem has."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.kernels import _checks, _random
from jaxsched.kernels._batches import over_batch
from jaxsched.problems._display import table_html
from jaxsched.problems._pytree import Derives
from jaxsched.problems._schedule import Schedule

Names = tuple[str, ...] | None


class Problem(Derives):
    """Scores populations. A pytree: its data are leaves, its sizes and choices static.

    Labels (`name`, `source`, `best_known` and the names of jobs and machines) are not part of the
    pytree. So they never cause a compilation and no compiled search can read them.
    """

    _kind: ClassVar[str]  # What an individual is; algorithms list the kinds that they take.

    _polishes: ClassVar[bool] = False  # Whether `_polish` computes anything.

    objective: str
    name: str | None = None
    source: str | None = None
    best_known: int | float | None = None
    job_names: Names = None
    machine_names: Names = None

    def evaluate(self, population: ArrayLike) -> Array:
        """The cost of each individual; leading axes are batch axes.

        Raises `ValueError` for the first invalid row. Under a trace it checks only the shape and
        dtype, and an invalid row gets a meaningless cost: mask it with `is_valid`.
        """
        return over_batch(_costs, self._prepared(), self._checked(population), len(self._shape))

    def is_valid(self, population: ArrayLike) -> Array:
        """Which individuals are feasible. Traceable."""
        rows = _checks.as_int32(_checks.individuals("population", population, self._shape))
        return over_batch(_valid, self._prepared(), rows, len(self._shape))

    def sample(self, key: Array, size: int) -> Array:
        """`size` feasible random individuals."""
        return self._prepared()._sample(
            _random.from_user(key), _checks.count("size", size, least=0)
        )

    def schedule(self, individual: ArrayLike) -> Schedule:
        """The operations of one individual, with their machines and times."""
        self._prepared()  # Checks data that a transform has changed.
        return self._schedule(self._single(individual))

    def lower_bound(self) -> int | float | None:
        """A cost that no individual beats, or None where none is known."""
        return None

    def _single(self, individual: ArrayLike) -> np.ndarray:
        array = np.asarray(_checks.individuals("the individual", individual, self._shape))
        if array.shape != self._shape:
            raise ValueError(f"expected one individual of shape {self._shape}, not {array.shape}")
        if fault := self._fault(array):
            raise ValueError(f"the individual is invalid: {fault}")
        return array.astype(np.int32)

    def _checked(self, population: ArrayLike, name: str = "population") -> Array:
        array = _checks.individuals(name, population, self._shape)
        rows = _checks.as_int32(array)
        if not _checks.is_traced(self, array):
            _checks.refuse_rows(
                name, array, len(self._shape), lambda: self.is_valid(rows), self._fault
            )
        return rows

    @property
    def _work(self) -> int:
        """Roughly what one evaluation costs, in cells of a flow shop. It sizes default batches."""
        return 20 * self._shape[0]

    def _repr_html_(self) -> str:
        return table_html(self._columns(), repr(self))

    def _columns(self) -> dict[str, Any]:
        """The data to show in a notebook, one row for each job."""
        columns: dict[str, Any] = {"job": self.job_names or range(self._shape[0])}
        for i, times in enumerate(np.asarray(getattr(self, "times", [])).T.tolist()):
            columns[self.machine_names[i] if self.machine_names else f"machine {i}"] = times
        return columns

    def _defining(self) -> Any:
        """The data that tell this problem from any other, and none that is derived from them.

        Checkpoints store their hash, so what this returns must not change between releases.
        """
        raise NotImplementedError

    def _amounts(self) -> list[Any]:
        """The arrays of `_defining` that are integers even if they were given as whole floats."""
        return []

    def _for_search(self) -> Self:
        """The problem that `solve` searches, where a rougher cost is cheaper."""
        return self._prepared()

    def _optimal_at(self) -> int | float | None:
        """`lower_bound` without its allowance for rounding: a search may stop at this cost."""
        return self.lower_bound()

    @property
    def _tolerance(self) -> float:
        """How far apart, relatively, two float costs of one individual may be."""
        return 1e-4

    def _polish(
        self, best: np.ndarray, cost: Any, population: Any, costs: Any
    ) -> tuple[np.ndarray, Any]:
        """The answer and its true cost, from the end of a search of `_for_search()`."""
        return np.array(best), cost

    def __repr__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        return f"{type(self).__name__}({name}{self._describe()})"

    # A problem provides the rest. `rows` is `[P, *self._shape]`, and nothing checks it.

    @property
    def _shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def _costs(self, rows: Array) -> Array:
        raise NotImplementedError

    def _valid(self, rows: Array) -> Array:
        raise NotImplementedError

    def _fault(self, individual: np.ndarray) -> str | None:
        """Why the individual is infeasible, or None."""
        raise NotImplementedError

    def _sample(self, key: Array, size: int) -> Array:
        raise NotImplementedError

    def _schedule(self, individual: np.ndarray) -> Schedule:
        raise NotImplementedError

    def _describe(self) -> str:
        raise NotImplementedError


def _costs(problem: Problem, rows: Array) -> Array:
    return problem._costs(rows)


def _valid(problem: Problem, rows: Array) -> Array:
    return problem._valid(rows)


def names(what: str, values: Sequence[Any] | None, size: int) -> Names:
    if values is None:
        return None
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != size:
        raise ValueError(f"{what} must be a sequence of {size} names, not {values!r:.60}")
    # Half of a surrogate pair, which JSON can hold, could not be written to any file.
    return tuple(str(name).encode(errors="backslashreplace").decode() for name in values)


def plural(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun.replace('ity', 'itie')}s"
