"""What every problem has, and the library's side of it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.problems._display import table_html
from jaxsched.problems._pytree import Derives, prepared
from jaxsched.problems._schedule import Schedule
from jaxsched.toolbox import _checks, _pytrees, _random
from jaxsched.toolbox._arrays import compiled
from jaxsched.toolbox._batches import if_large, over_batch
from jaxsched.toolbox._permutations import all_present, check_work, random_orders

Names = tuple[str, ...] | None


class Problem(Derives):
    """Scores populations. For permutations, a subclass needs only `size` and `costs`.

    It is a pytree. Attributes that hold arrays are its leaves, and all others are static. Labels
    (`name`, `source`, `best_known` and the names of jobs and machines) are outside the pytree, so
    they never cause a compilation and no compiled search can read them. See docs/extending.md.

    >>> class Displacement(Problem):
    ...     size = 3
    ...
    ...     def costs(self, rows):
    ...         return abs(rows - np.arange(self.size)).sum(1)
    >>> Displacement().evaluate([[0, 1, 2], [2, 1, 0]]).tolist()
    [0, 4]
    """

    is_permutation: ClassVar[bool] = True  # Whether an individual is an order of jobs.
    size: int
    objective: str = "cost"

    name: str | None = None
    source: str | None = None
    best_known: int | float | None = None
    job_names: Names = None
    machine_names: Names = None
    _labels: ClassVar[tuple[str, ...]] = (
        "name",
        "source",
        "best_known",
        "job_names",
        "machine_names",
    )

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        theirs = (base for base in cls.__mro__[:-1] if not _pytrees.is_ours(base))
        cls._has_own_data = not cls._leaves or any(_HOOKS & vars(base).keys() for base in theirs)
        if is_for_another_cost(cls, "lower_bound"):
            cls.lower_bound = Problem.lower_bound  # type: ignore[method-assign]

    def evaluate(self, population: ArrayLike) -> Array:
        """The cost of each individual; leading axes are batch axes.

        Raises `ValueError` for the first invalid row. Under a trace it checks only the shape and
        dtype, and an invalid row gets a meaningless cost: mask it with `is_valid`.
        """
        problem, shape = prepared(self), self.shape
        array, sizes = (
            _checks.individuals("population", population, shape),
            (len(shape), problem._work()),
        )
        if type(self).is_valid is Problem.is_valid and (
            (costs := if_large(_costs, _feasible, problem, array, *sizes)) is not None
        ):
            return costs
        return over_batch(_costs, problem, checked(self, array), *sizes)

    def is_valid(self, population: ArrayLike) -> Array:
        """Which individuals are feasible. Traceable."""
        rows = _checks.as_int32(_checks.individuals("population", population, self.shape))
        work = check_work(self.shape[0]) if self.is_permutation else None
        return over_batch(_feasible, prepared(self), rows, len(self.shape), work)

    def sample(self, key: Array, size: int) -> Array:
        """`size` feasible random individuals."""
        return _sample(prepared(self), key, _checks.count("size", size, least=0))

    def schedule(self, individual: ArrayLike) -> Schedule:
        """The operations of one individual, with their machines and times."""
        prepared(self)  # Checks data that a transform has changed.
        return self.operations(one_checked(self, individual))

    # The hooks. `rows` is int32 `[P, *shape]` and traced; nothing needs checking.

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one individual."""
        if not hasattr(self, "size"):
            raise TypeError(f"{type(self).__name__} needs an attribute size: its number of jobs")
        return (_checks.count("size", self.size),)

    def costs(self, rows: Array) -> Array:
        """`[P]` costs, to be minimised."""
        raise NotImplementedError(f"{type(self).__name__} needs a method costs(self, rows)")

    def feasible(self, rows: Array) -> Array:
        """A `[P]` mask. These rows may hold anything."""
        return all_present(None, rows)

    def fault(self, individual: np.ndarray) -> str | None:
        """On the host: why `individual` is not feasible, or None."""
        return _checks.permutation_fault(individual) if self.is_permutation else None

    def draw(self, key: Array, count: int) -> Array:
        """`count` feasible random individuals."""
        if not self.is_permutation:
            raise NotImplementedError(
                f"{type(self).__name__} needs a method draw(self, key, count)"
            )
        return random_orders(key, count, self.shape[0])

    def operations(self, individual: np.ndarray) -> Schedule:
        """On the host: the schedule. By default the jobs take a unit of time each, on one machine."""
        start = np.arange(len(individual))
        jobs, zeros = individual.astype(int) if self.is_permutation else start, 0 * start
        return Schedule(jobs, zeros, zeros, start, start + 1, self.job_names, kind="sequence")

    def lower_bound(self) -> int | float | None:
        """A cost that no individual beats, or None where none is known."""
        return None

    def abilities(self) -> Iterable[object]:
        """Objects that follow protocols of `js.abilities`, beside any that the problem follows."""
        return ()

    def __repr__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        return f"{type(self).__name__}({name}{self._describe()})"

    def _repr_html_(self) -> str:
        return table_html(self._columns(), repr(self))

    # Finer points, for the library's own classes.

    def _describe(self) -> str:
        return f"{plural(self.shape[0], 'job')}, {self.objective}"

    def _columns(self) -> dict[str, Any]:
        """The data to show in a notebook, one row for each job."""
        return {"job": self.job_names or range(self.shape[0])}

    def _work(self) -> int:
        return 20 * self.shape[0]

    def _defining(self) -> Any:
        """The declared data that tell this problem from any other, and none derived from them.

        Checkpoints store their hash, so what this returns must not change between releases.
        """
        return self.shape

    def _amounts(self) -> list[Any]:
        """The arrays of `_defining` that are integers even if they were given as whole floats."""
        return []

    def _optimal_at(self) -> int | float | None:
        """`lower_bound` without its allowance for rounding."""
        return self.lower_bound()

    def _tolerance(self) -> float:
        return 1e-4


_HOOKS = {name for name in vars(Problem) if name[0] != "_" and name not in Problem._labels}


def is_for_another_cost(cls: type, name: str) -> bool:
    """Whether `cls` has inherited the member `name` from a class whose cost it has replaced."""

    def cost_of(cls: type) -> tuple[Any, Any]:
        return _pytrees.owner(cls, "costs"), _pytrees.owner(cls, "evaluate")

    return any(
        issubclass(base, Problem)
        and cost_of(base) not in (cost_of(cls), (Problem, Problem))
        and _pytrees.owner(base, name) is _pytrees.owner(cls, name)
        for base in cls.__mro__
    )


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a problem, such as js.load('ta001'), not {problem!r:.60}")


def checked(problem: Problem, population: ArrayLike, name: str = "population") -> Array:
    """`population` as int32 rows; if it is concrete, feasible ones."""
    array = _checks.individuals(name, population, problem.shape)
    rows = _checks.as_int32(array)
    if not _checks.is_traced(problem, array):
        is_valid = lambda: problem.is_valid(rows)  # noqa: E731
        _checks.refuse_rows(name, array, len(problem.shape), is_valid, fault_finder(problem))
    return rows


def one_checked(problem: Problem, individual: ArrayLike) -> np.ndarray:
    array = np.asarray(_checks.individuals("the individual", individual, problem.shape))
    if array.shape != problem.shape:
        raise ValueError(f"expected one individual of shape {problem.shape}, not {array.shape}")
    if fault := fault_finder(problem)(array):
        raise ValueError(f"the individual is invalid: {fault}")
    return array.astype(np.int32)


def fault_finder(problem: Problem) -> Callable[[np.ndarray], str | None]:
    """`problem.fault`, which may not know of a rule that a subclass has added."""
    if not any(_pytrees.overrides(problem, name) for name in ("feasible", "is_valid")):
        return problem.fault

    def fault(individual: np.ndarray) -> str | None:
        if (reason := problem.fault(individual)) or _checks.is_tracing():
            return reason
        return None if problem.is_valid(individual) else "is_valid rejects it"

    return fault


def drawn(problem: Problem, key: Array, count: int) -> Array:
    """Random individuals, for a key of the library's own."""
    return (problem.sample if _pytrees.overrides(problem, "sample") else problem.draw)(key, count)


def work_of(problem: Problem) -> int:
    """Roughly what one evaluation costs, in cells of a flow shop. It sizes default batches."""
    return problem._work()


def description_of(problem: Problem) -> str:
    return problem._describe()


def tolerance_of(problem: Problem) -> float:
    """How far apart, relatively, two float costs of one individual may be."""
    return problem._tolerance()


def optimal_at(problem: Problem) -> int | float | None:
    """The cost at which a search may stop."""
    owners = {_pytrees.owner(type(problem), name) for name in ("lower_bound", "_optimal_at")}
    return problem._optimal_at() if len(owners) == 1 else problem.lower_bound()


def defining(problem: Problem) -> tuple[list[Any], list[Any], list[Any]]:
    """The leaves of `_defining`, those of a user's own attributes, and `_amounts`."""
    own = [(name, getattr(problem, name)) for name in problem._own_names()]
    return jax.tree.leaves(problem._defining()), jax.tree.leaves(own), problem._amounts()


def _costs(problem: Problem, rows: Array) -> Array:
    costs = type(problem).costs(problem, rows)  # By the class: `self.costs` may be a user's data.
    if getattr(costs, "shape", None) != rows.shape[:1] or not _checks.is_real(costs):
        found = jax.typeof(costs).str_short() if isinstance(costs, Array) else f"{costs!r:.60}"
        raise ValueError(
            f"{type(problem).__name__}.costs must return one real number for each of its "
            f"{len(rows)} rows, not {found}"
        )
    return costs


def _feasible(problem: Problem, rows: Array) -> Array:
    return problem.feasible(rows)


@compiled("count")
def _sample(problem: Problem, key: Array, count: int) -> Array:
    return problem.draw(_random.from_user(key), count)


def names(what: str, values: Sequence[Any] | None, size: int) -> Names:
    if values is None:
        return None
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != size:
        raise ValueError(f"{what} must be a sequence of {size} names, not {values!r:.60}")
    # Half of a surrogate pair, which JSON can hold, could not be written to any file.
    return tuple(str(name).encode(errors="backslashreplace").decode() for name in values)


def plural(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun.replace('ity', 'itie')}s"
