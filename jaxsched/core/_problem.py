"""What every problem has, and the library's side of it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Self, cast

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, DerivedFacts, prepared
from jaxsched.core._display import Columns, table_html
from jaxsched.core._objective import Objectives, checked_objectives, each_of, in_words
from jaxsched.core._partial_orders import with_lengths
from jaxsched.core._schedule import DoubtfulSchedule, Schedule
from jaxsched.core._subclasses import replaced
from jaxsched.devices._batches import over_batch, over_cores
from jaxsched.devices._placement import moves_data
from jaxsched.sampling import _choices, _permutations, _random
from jaxsched.sampling._choices import Counts
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import PyTree, jit
from jaxsched.toolbox._numbers import Numbers, as_int32

Names = tuple[str, ...] | None

_LABELS = (
    "name",
    "source",
    "best_known",
    "job_names",
    "machine_names",
    "_earlier_reading",
    "_plant",
)
_CALLBACK = (
    "jax.pure_callback(python_costs, jax.ShapeDtypeStruct(rows.shape[:1], jnp.float32), rows, "
    'vmap_method="sequential")'
)


class _WithoutChoices:
    """A flag that is True for a class, and for any problem of it that has no choices."""

    def __get__(self, problem: "Problem | None", _: type | None = None) -> bool:
        return problem is None or not has_choices(problem)


class Problem(DerivedFacts):
    """A problem scores populations. For permutations, a subclass needs only `size` and `costs`.

    With `choices`, each job also takes one of so many options: a number, `[size]`, or `[kinds, size]`.
    An individual is then `[1 + kinds, size]`: the order, and a row of choices by job for each kind.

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

    # Whether an individual is an order of jobs, and no more.
    is_permutation: ClassVar[bool] = cast(bool, _WithoutChoices())
    size: int
    choices: Counts | None = None
    objective: Objectives = "cost"  # With a tuple of names, each individual has a cost for each.
    # `Objective` in `_objective.py` says how `objective` is read from the next three.
    _objective: Any = "cost"  # A name, or for shops and lines perhaps several.
    _objective_name: Objectives | None = None
    _objective_of_class: ClassVar[Objectives | None] = None

    _own_data_defines: ClassVar[bool] = True  # Whether undeclared attributes may change a cost.
    _first_leaf_axes: ClassVar[int | None] = None  # A first leaf with more is a stack of problems.
    _schedules_choices: ClassVar[bool] = False  # Whether our `operations` knows of choices.

    name: str | None = None
    source: str | None = None
    best_known: int | float | None = None
    job_names: Names = None
    machine_names: Names = None
    _earlier_reading: str | None = None  # See `advice_for_old_runs`.
    _labels: ClassVar[tuple[str, ...]] = _LABELS

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        name = vars(cls).get("objective")
        if isinstance(name, str | tuple | list) and "_objective" in cls._static:
            cls._objective_of_class = checked_objectives(name)
            del cls.objective
        members = replaced(cls).members
        cls._own_data_defines = not cls._leaves or bool(_HOOKS & members)
        cls._has_own_data = cls._own_data_defines or bool(ABILITY_METHODS & members)
        if "lower_bound" in replaced(cls).stale:
            cls.lower_bound = Problem.lower_bound  # type: ignore[method-assign]

    def evaluate(self, population: ArrayLike, *, lengths: ArrayLike | None = None) -> Array:
        """Return the cost of each individual: `[...]` for a `population` of shape `[..., *shape]`.

        With several objectives the result has a last axis of them.

        Raises `ValueError` for the first invalid row. Under a trace it checks only the shape and dtype,
        and an invalid row gets a meaningless cost: mask it with `is_valid`.

        `lengths`, `[...]`, is for shops and lines. Only the first so many positions of each order then
        count, and the rest may hold anything. No jobs cost 0.
        """
        problem, shape, cls = prepared(self), self.shape, type(self)
        if lengths is not None:
            if cls._partial_costs is Problem._partial_costs or "costs" in replaced(self).members:
                raise ValueError(
                    f"lengths is for the objectives of FlowShop and FlowLine, not {cls.__name__}"
                )
            rows = with_lengths("population", population, lengths, shape[0])
            return over_batch(cls._partial_costs, problem, rows, 1, problem._work())
        array = _individuals(self, "population", population)
        rank, work = len(shape), problem._work()
        if cls.is_valid is Problem.is_valid:
            costs = over_cores(_costs, _feasible, problem, array, rank, work)
            if costs is not None:
                return costs
        return over_batch(_costs, problem, checked(self, array), rank, work)

    def is_valid(self, population: ArrayLike) -> Array:
        """Return a `[...]` mask of the feasible individuals in `[..., *shape]`. It can be traced."""
        rows = as_int32(_checks.individuals("population", population, self.shape))
        work = _permutations.check_work(self.shape[0]) if self.is_permutation else None
        return over_batch(_feasible, prepared(self), rows, len(self.shape), work)

    def sample(self, key: Array, size: int) -> Array:
        """Return `size` feasible random individuals, `[size, *shape]`, drawn with the JAX `key`."""
        _random.check_key(key)
        return _sample(prepared(self), key, _checks.count("size", size, least=0))

    @moves_data
    def schedule(self, individual: ArrayLike) -> Schedule:
        """Return the `Schedule` of one individual: its operations, with their machines and times.

        Raises `ValueError` if the individual is not feasible. It runs on the host, and cannot be traced.
        """
        prepared(self)  # Checks data that a transform has changed.
        row = one_checked(self, individual)
        is_inherited = "operations" in replaced(self).stale - replaced(self).members
        if has_choices(self) and is_inherited and not self._schedules_choices:
            return Problem.operations(self, row)
        schedule = self.operations(row)
        hook = f"the result of {type(self).__name__}.operations"
        _checks.instance(hook, schedule, Schedule, "a js.Schedule")
        doubt = _doubt(self, row)
        return DoubtfulSchedule.of(schedule, doubt) if doubt else schedule

    # The hooks, which a subclass replaces. `rows` is int32 `[P, *shape]` and traced; nothing needs checking.

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one individual: `(size,)` or `(1 + kinds, size)`, unless a subclass sets another."""
        if "shape" in vars(self):
            return vars(self)["shape"]
        if not hasattr(self, "size"):
            raise TypeError(f"{type(self).__name__} needs an attribute size: its number of jobs")
        return self._shape_for(_checks.count("size", self.size))

    def _set_shape(self, sizes: Sequence[int]) -> None:
        _checks.instance("shape", sizes, Sequence, "a tuple of sizes, such as (2, 20)")
        vars(self)["shape"] = tuple(_checks.count("each size in shape", n) for n in sizes)

    shape = shape.setter(_set_shape)  # type: ignore  # mypy would ask every subclass for a setter.

    def costs(self, rows: Array) -> Array:
        """Return the `[P]` costs to be minimised, or `[P, objectives]` if `objective` is a tuple."""
        raise NotImplementedError(f"{type(self).__name__} needs a method costs(self, rows)")

    def feasible(self, rows: Array) -> Array:
        """Return a `[P]` mask of the feasible rows. Unlike those of `costs`, they may hold anything."""
        if has_choices(self):
            return _choices.are_valid(rows, option_counts(self))
        return _permutations.all_present(None, rows)

    def fault(self, individual: np.ndarray) -> str | None:
        """Return why `individual` is not feasible, or None if it is. This runs on the host."""
        if has_choices(self):
            counts = np.broadcast_to(np.asarray(self.choices, int), individual[1:].shape)
            return _choices.fault_in(individual, counts)
        return _permutations.permutation_fault(individual) if self.is_permutation else None

    def draw(self, key: Array, count: int) -> Array:
        """Return `count` feasible random individuals, `[count, *shape]`. By default they are orders."""
        if has_choices(self):
            return _choices.random_individuals(key, count, option_counts(self))
        if self.is_permutation:
            return _permutations.random_orders(key, count, self.shape[0])
        raise NotImplementedError(f"{type(self).__name__} needs a method draw(self, key, count)")

    def operations(self, individual: np.ndarray) -> Schedule:
        """Return the `Schedule` of a feasible `individual`. This runs on the host.

        By default the jobs take a unit of time each, on one machine, and any choices are extra columns.
        """
        start, extra = np.arange(jobs_in(self)), {}
        jobs, zeros = individual.astype(int) if self.is_permutation else start, 0 * start
        if has_choices(self):
            jobs, *choices = individual.astype(int)
            extra = {f"choice_{kind}": row[jobs] for kind, row in enumerate(choices, 1)}
        columns = jobs, zeros, zeros, start, start + 1
        return Schedule(*columns, self.job_names, extra=extra, kind="sequence")

    def lower_bound(self) -> int | float | None:
        """Return a cost that no individual beats, or None where none is known. `solve` may stop there."""
        return None

    def abilities(self) -> Iterable[object]:
        """Return objects that follow protocols of `js.abilities`, beside any that the problem follows."""
        return ()

    def __repr__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        return f"{type(self).__name__}({name}{self._describe()})"

    def _repr_html_(self) -> str:
        return table_html(columns_of(self), repr(self))

    # Hooks for the library's own classes. Other modules reach them through the functions below.

    def _partial_costs(self, rows: Array) -> Array:
        """Return the `[P]` costs of rows from `with_lengths`, each an order and then its length."""
        raise NotImplementedError

    def _describe(self) -> str:
        return f"{plural(jobs_in(self), 'job')}{self._with_choices()}, {in_words(self.objective)}"

    def _with_choices(self) -> str:
        return f" with {plural(self.shape[0] - 1, 'choice')} each" if has_choices(self) else ""

    def _declares_choices(self) -> bool:
        """Return whether `choices` counts options. With an encoding of its own, it may mean anything."""
        if self.choices is None or not _checks.holds_numbers(self.choices):
            return False
        is_orders = vars(self).get("is_permutation", type(self).is_permutation) is True
        return is_orders or (type(self).draw, type(self).sample) == (Problem.draw, Problem.sample)

    def _shape_for(self, size: int) -> tuple[int, ...]:
        if not self._declares_choices():
            return (size,)
        return 1 + _choices.kinds_in(self.choices, size), size

    def _keep(self, derived: Attributes) -> Self:
        if has_choices(self):
            _choices.check_counts(self.choices)
            if (wanted := self._shape_for(self.shape[1])) != tuple(self.shape):
                raise ValueError(f"with these choices, shape must be {wanted}, not {self.shape}")
        return super()._keep(derived)

    def _cost_name(self, ours: Objectives) -> str:
        """Return what to call the cost, which is `ours` unless a subclass has named or replaced it."""
        named = self._objective_name or self._objective_of_class
        if named or "objective" in vars(self) or "objective" in replaced(self).members:
            return in_words(self.objective)
        return "a cost of its own" if replaced(self).our_parent else in_words(ours)

    def _choose_objective(
        self, given: object, options: Sequence[str], several: bool = False
    ) -> None:
        """Check and store a constructor's objective. A subclass may replace the default, `options[0]`."""
        named = self._objective_of_class
        if several:
            self._objective = checked_objectives(given, options)
        elif isinstance(given, tuple | list):
            raise _checks.WrongKind(
                f"a {type(self).__name__} takes one objective, not {given!r:.60}: choose from "
                f"{', '.join(options)}, or write a subclass whose costs has a column for each"
            )
        else:
            self._objective = _checks.choice("objective", given, options)
        names = each_of(named) if named and several else [named]
        if all(name in options for name in names) and not replaced(self).our_parent:
            if given == options[0]:
                self._objective = named
            self._objective_name = self._objective

    def _is_one(self) -> bool:
        """Return whether its data is that of one problem, not of a stack, and can be read."""
        leaves = jax.tree.leaves(self._data()[:1]) if self._first_leaf_axes else []
        readable = (isinstance(x, Array | np.ndarray) and not _checks.is_traced(x) for x in leaves)
        return all(readable) and all(x.ndim == self._first_leaf_axes for x in leaves[:1])

    def _columns(self) -> Columns:
        """Return the data to show in a notebook, with one row for each job."""
        return {"job": self.job_names or range(jobs_in(self))}

    def _work(self) -> int:
        return 20 * jobs_in(self)

    def _has_own_cost(self) -> bool:
        return replaced(self).cost

    def _defining(self) -> object:
        """Return the declared data that tell this problem from any other, and none derived from them.

        Checkpoints store their hash, so what this returns must not change between releases.
        """
        return self.shape

    def _amounts(self) -> list[Array | None]:
        """Return the arrays of `_defining` that are integers even if they were given as whole floats."""
        return []

    def _optimal_at(self) -> int | float | None:
        """Return `lower_bound` without its allowance for rounding."""
        return references_of(self)[0]

    def _tolerance(self) -> float:
        return 1e-4


_HOOKS = {name for name in vars(Problem) if name[0] != "_" and name not in Problem._labels}
ABILITY_METHODS: set[str] = set()  # Each public protocol adds the names of its methods.


def _doubt(problem: Problem, row: np.ndarray) -> str | None:
    """Return why the schedule that a subclass has inherited may not be the one that it scores, or None.

    A schedule says nothing about a cost to which the subclass has given a name of its own.
    """
    cls, theirs = type(problem), replaced(problem)
    parent: Any = theirs.our_parent
    if not parent or "_objective" not in cls._static or "operations" in theirs.members:
        return None
    if problem.objective != objective_of(problem):
        return None
    own = problem.evaluate(row)
    inherited = over_batch(parent.costs, prepared(problem), as_int32(row), row.ndim)
    if np.shape(own) == np.shape(inherited) and np.allclose(own, inherited, 1e-6, 0):
        return None
    return (
        f"this is {parent.__name__}'s schedule, whose {in_words(problem.objective)} is {inherited}, "
        f"but {cls.__name__} scores the individual as {own}. Give {cls.__name__} a method operations; "
        'or, if the schedule does hold, name its cost, as in objective = "penalised cost"'
    )


def refuse_unreadable(problem: Problem, method: str) -> None:
    """Raise if `problem` is traced or a stack, for a method that computes on the host."""
    axes = problem._first_leaf_axes
    if _checks.is_traced(problem) or (axes and np.ndim(jax.tree.leaves(problem)[0]) > axes):
        raise _checks.WrongKind(
            f"{method} works on the host and in exact numbers, so it needs one problem outside jit and "
            "vmap. Of a batch, take each in turn with jax.tree.map(lambda x: x[i], batch)"
        )


def has_choices(problem: Problem) -> bool:
    return problem._declares_choices() and len(problem.shape) == 2


def has_orders(problem: Problem) -> bool:
    """Return whether an individual is an order, with or without choices."""
    return problem.is_permutation or has_choices(problem)


def option_counts(problem: Problem) -> Array:
    """Return how many options each job has, `[kinds, jobs]`, for a problem that `has_choices`."""
    return _choices.as_table(problem.choices, problem.shape[1])


def jobs_in(problem: Problem) -> int:
    return problem.shape[has_choices(problem)]


def has_own_cost(problem: Problem) -> bool:
    """Return whether a user has written its cost, so that `work_of` is a guess."""
    return problem._has_own_cost()


def check_problem(problem: object) -> None:
    _checks.instance("problem", problem, Problem, "a problem, such as js.load('ta001')")


def _individuals(problem: Problem, name: str, given: ArrayLike) -> Numbers:
    try:
        return _checks.individuals(name, given, problem.shape)
    except ValueError as error:
        if has_choices(problem):
            error.add_note(
                f"{type(problem).__name__} has an attribute choices, so an individual is the order and "
                "a row for each kind of choice. If that attribute means something else, rename it."
            )
        raise


def checked(problem: Problem, population: ArrayLike, name: str = "population") -> Array:
    """Return `population` as int32. If it is concrete, raise `ValueError` for an infeasible row."""
    array = _individuals(problem, name, population)
    rows = as_int32(array)
    if not _checks.is_traced(problem, array):
        is_valid = lambda: problem.is_valid(rows)  # noqa: E731
        _checks.refuse_rows(name, array, len(problem.shape), is_valid, fault_finder(problem))
    return rows


def one_checked(
    problem: Problem, individual: ArrayLike, name: str = "the individual"
) -> np.ndarray:
    """Return one feasible individual as an int32 NumPy array, or raise `ValueError`."""
    array = np.asarray(_checks.individuals(name, individual, problem.shape))
    if array.shape != problem.shape:
        raise ValueError(f"expected one individual of shape {problem.shape}, not {array.shape}")
    if fault := fault_finder(problem)(array):
        raise ValueError(f"{name} is invalid: {fault}")
    return array.astype(np.int32)


def fault_finder(problem: Problem) -> Callable[[np.ndarray], str | None]:
    """Return `problem.fault`, extended to a subclass's own rule, of which that method may not know."""
    if not replaced(problem).rule:
        return problem.fault

    def fault(individual: np.ndarray) -> str | None:
        if (reason := problem.fault(individual)) or _checks.is_tracing():
            return reason
        return None if problem.is_valid(individual) else "is_valid rejects it"

    return fault


def drawn(problem: Problem, key: Array, count: int) -> Array:
    """Return `count` random individuals as int32, for a key of the library's own."""
    name = "sample" if "sample" in replaced(problem).members else "draw"
    hook = f"{type(problem).__name__}.{name}"
    with _checks.traceable(hook, "jax.pure_callback"):
        return _checks.returned(hook, getattr(problem, name)(key, count), (count, *problem.shape))


def work_of(problem: Problem) -> int:
    """Return roughly what one evaluation costs, in cells of a flow shop. It sizes default batches."""
    return problem._work()


def advice_for_old_runs(problem: Problem) -> str | None:
    """Return how to load its file so that a run stored by an earlier release fits, if that differs."""
    return problem._earlier_reading


def keep_advice_for_old_runs(problem: Problem, advice: str) -> None:
    vars(problem)["_earlier_reading"] = advice


def description_of(problem: Problem) -> str:
    return problem._describe()


def columns_of(problem: Problem) -> Columns:
    return problem._columns() if problem._is_one() else {}


def cost_shape(problem: Problem) -> tuple[int, ...]:
    """Return the shape of one individual's costs: `()`, or `(objectives,)` if there are several."""
    count = len(each_of(problem.objective))
    return (count,) if count > 1 else ()


def refuse_several(what: str, problem: Problem, advice: str) -> None:
    if cost_shape(problem):
        raise ValueError(
            f"{what} needs one objective, and this problem has {in_words(problem.objective)}: {advice}"
        )


def check_costs(hook: str, problem: Problem, rows: Array, costs: Array) -> None:
    """Raise `ValueError` unless `hook` has returned a real cost for each row and objective."""
    each = cost_shape(problem)
    if getattr(costs, "shape", None) == (len(rows), *each) and _checks.is_real(costs):
        return
    wanted, advice = "one real number", ""
    if each:
        wanted = f"{each[0]} real numbers ({in_words(problem.objective)})"
    elif getattr(costs, "ndim", 0) == 2 and costs.shape[1] > 1:
        advice = '. For several objectives, name them: objective = ("first", "second")'
    raise ValueError(
        f"{type(problem).__name__}.{hook} must return {wanted} for each of its {len(rows)} rows, "
        f"not {_checks.described(costs)}{advice}"
    )


def objective_of(problem: Problem) -> Objectives:
    """Return the objective that our kernels compute for it, whatever a subclass calls that."""
    return problem._objective if "_objective" in problem._static else problem.objective


def stored_objective(problem: Problem) -> Objectives:
    """Return the objective as a checkpoint has it, which leaves out a name that the class gives."""
    return problem._objective_name or objective_of(problem)


def tolerance_of(problem: Problem) -> float:
    """Return how far apart, relatively, two float costs of one individual may be."""
    return problem._tolerance()


def optimal_at(problem: Problem) -> int | float | None:
    """Return the cost at which a search may stop, or None if there is none."""
    if cost_shape(problem):
        return None
    is_theirs = "lower_bound" in replaced(problem).members | replaced(problem).stale
    return references_of(problem)[0] if is_theirs else problem._optimal_at()


def references_of(problem: Problem) -> tuple[int | float | None, int | float | None]:
    """Return the lower bound and the best-known cost, as Python numbers or None. A front has neither."""
    if cost_shape(problem):
        return None, None
    bound = None if "lower_bound" in replaced(problem).stale else problem.lower_bound()
    bound = _checks.scalar(f"the result of {type(problem).__name__}.lower_bound", bound)
    return bound, _checks.scalar("best_known", problem.best_known)


def defining(problem: Problem) -> tuple[list[PyTree], list[PyTree], list[Array | None]]:
    """Return the leaves of `_defining`, those of a user's own attributes, and `_amounts`."""
    own = [(name, getattr(problem, name)) for name in problem._own_names()]
    own = own if problem._own_data_defines else []
    own += [("choices", np.asarray(problem.choices, int))] if has_choices(problem) else []
    return jax.tree.leaves(problem._defining()), jax.tree.leaves(own), problem._amounts()


def _costs(problem: Problem, rows: Array) -> Array:
    with _checks.traceable(f"{type(problem).__name__}.costs", _CALLBACK):
        # By the class, since `problem.costs` may be a user's data.
        costs = type(problem).costs(problem, rows)
    check_costs("costs", problem, rows, costs)
    return costs


def _feasible(problem: Problem, rows: Array) -> Array:
    with _checks.traceable(f"{type(problem).__name__}.feasible", "jax.pure_callback"):
        mask = problem.feasible(rows)
    if getattr(mask, "shape", None) != rows.shape[:1]:
        raise ValueError(
            f"{type(problem).__name__}.feasible must return one flag for each of its {len(rows)} "
            f"rows, not {_checks.described(mask)}"
        )
    return mask


@jit("count")
def _sample(problem: Problem, key: Array, count: int) -> Array:
    return problem.draw(_random.from_user(key), count)


def names(what: str, values: Sequence[object] | None, size: int) -> Names:
    """Return `values` as a tuple of `size` strings, or raise `ValueError`. None passes."""
    if values is None:
        return None
    is_sized = hasattr(values, "__len__") and getattr(values, "shape", None) != ()
    if isinstance(values, str) or not is_sized or len(values) != size:
        raise ValueError(f"{what} must be a sequence of {size} names, not {values!r:.60}")
    # Half of a surrogate pair, which JSON can hold, could not be written to any file.
    return tuple(str(name).encode(errors="backslashreplace").decode() for name in values)


def plural(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun.replace('ity', 'itie')}s"
