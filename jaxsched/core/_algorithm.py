"""What every algorithm has, and the library's side of it."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._clock import Clock
from jaxsched.core._derived import prepared
from jaxsched.core._exports import shown
from jaxsched.core._front_archive import Archive, empty_archive
from jaxsched.core._heuristics import from_heuristics
from jaxsched.core._objective import in_words
from jaxsched.core._population import admitted, first_population, score
from jaxsched.core._problem import (
    Problem,
    check_problem,
    checked,
    cost_shape,
    has_choices,
    has_orders,
)
from jaxsched.core._rates import checked_rate
from jaxsched.core._state import State, check_follows, members_of
from jaxsched.core._subclasses import replaced
from jaxsched.devices._placement import on_cpu
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks, _pytrees
from jaxsched.toolbox._arrays import jit, largest
from jaxsched.toolbox._numbers import is_readable
from jaxsched.toolbox._pytrees import Names

Sizes = dict[str, int]
# One individual or several, or the names of heuristics that make them.
Initial = ArrayLike | Sequence[Any] | str | None
Some = TypeVar("Some", bound="Algorithm")

BUILT_IN: list[type["Algorithm"]] = []


class Halves(NamedTuple):
    """A step of `supporting` and then one of `leading` make a generation. The latter can run alone."""

    leading: "Algorithm"
    supporting: "Algorithm"


@dataclasses.dataclass(frozen=True, repr=False)
class Algorithm:
    """A frozen dataclass of settings, with pure functions from one `State` to the next.

    A subclass needs only `population_size` and `advance`; see docs/extending.md. It is a pytree:
    fields declared by `js.rate` and arrays are its leaves, and all others are static.
    """

    stop_reason: ClassVar[str] = "finished"  # What `solve` reports when `finished` holds.
    _finds_front: ClassVar[bool] = False  # Whether it is for several objectives, and not for one.
    _fixed_sizes: ClassVar[tuple[tuple[str, int], ...] | None] = None  # `sized` sets it on a copy.

    def __init_subclass__(cls) -> None:
        _pytrees.register(cls, cls._parts)
        if not replaced(cls).is_users and "population_size" in vars(cls):
            BUILT_IN.append(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if "range" in field.metadata and not (value is None and field.default is None):
                self._set(field.name, checked_rate(field.name, value, *field.metadata["range"]))
        self._validate()

    def init(self, key: Array, problem: Problem, initial: Initial = None) -> State:
        """Return the `State` of generation 0, with its members scored.

        `initial` is one individual or several to start from, or the names of heuristics that make them.
        Raises `ValueError` if the algorithm does not fit `problem`, or an individual is not feasible.
        """
        _random.check_key(key)
        rows, problem = starting_rows(self, problem, initial), prepared(problem)
        return _start(sized(self, problem, on_cpu(key, problem, initial)), key, problem, rows)

    def step(self, state: State, problem: Problem) -> State:
        """Return the `State` one generation after `state`, with the same shapes and dtypes."""
        check_state(self, state, problem)
        problem, members = prepared(problem), {"members": members_of(state)}
        return _advance(sized(self, problem, on_cpu(state.costs), members), state, problem)

    # The hooks, which a subclass replaces. All but `misfit` are traced, and get checked arguments.

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        """Return the first `State`, for `init`. `initial` is `[any number, *problem.shape]` or None.

        By default it has `population_size` members: the best of `initial`, and then random ones.
        """
        size = self._sizes(problem).get("members", getattr(self, "population_size", None))
        size = _checks.count(f"{type(self).__name__}.population_size", size)
        key, population = first_population(key, problem, size, initial)
        return State.first(key, population, score(problem, population))

    def advance(self, state: State, problem: Problem) -> State:
        """Return the next `State`, for `step`. It must keep the shapes and dtypes of `state`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method advance(state, problem)")

    def misfit(self, problem: Problem) -> str | None:
        """Return why this algorithm cannot run on `problem`, or None. By default it needs permutations."""
        return None if problem.is_permutation else cannot_run(self, problem)

    def receive(
        self, state: State, problem: Problem, individual: Array, cost: Array, wanted: Array
    ) -> State:
        """Return `state` with an `individual` from another island taken in, if `wanted` holds.

        By default it takes the place of the worst member, if that is worse than `cost`.
        """
        return state.welcome(individual, cost, wanted)

    def finished(self, state: State) -> Array:
        """Return a boolean scalar that tells `solve` to stop, by a rule of the algorithm's own."""
        return jnp.bool(False)

    def __repr__(self) -> str:
        settings = (f"{name}={shown(value)}" for name, value in settings_of(self).items())
        return f"{type(self).__name__}({', '.join(settings)})"

    # Hooks for the library's own classes. Other modules reach them through the functions below.

    def _parts(self) -> tuple[Names, Names, Names]:
        """Return the names of the leaves, of the static attributes, and of those sorted by their values."""
        rates, fields = _rates_of(self), [field.name for field in dataclasses.fields(self)]
        own = _pytrees.attributes_beyond(self, (*fields, "_fixed_sizes"))
        return rates, ("_fixed_sizes",), (*(name for name in fields if name not in rates), *own)

    def _validate(self) -> None:
        """Check the settings that are not rates."""

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """Return the sizes that the settings leave to the device. A checkpoint stores them by name."""
        return {}

    def _shortened(self, problem: Problem, sizes: Sizes, share: float) -> Sizes:
        """Return the default `sizes`, cut to about this share of a generation's evaluations."""
        return sizes

    def _evaluations_in(self, problem: Problem, sizes: Sizes) -> int:
        """Return a generation's evaluations if they are whole ones that `_shortened` can cut, else 0."""
        return 0

    def _sizes(self, problem: Problem) -> Sizes:
        """Return the sizes that `sized` has fixed, or else those for the default device."""
        return dict(sized(self, problem, on_cpu())._fixed_sizes or ())

    def _check_start(self, initial: np.ndarray) -> None:
        """Warn of a start from which this algorithm cannot get anywhere."""

    def _without_heuristics(self) -> tuple[Self, Sequence[str]]:
        return self, ()

    def _halves(self) -> Halves | None:
        return None

    def _receive_front(self, state: State, individuals: Array, costs: Array) -> State:
        """Return `state` with the front of another island or core taken in."""
        return state.offer(individuals, costs)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _flag(self, name: str) -> None:
        self._set(name, _checks.flag(name, getattr(self, name)))

    def _count(self, name: str, least: int = 1, why: str = "") -> None:
        """Check a static integer setting; None passes where it is the default."""
        if getattr(self, name) is not None or getattr(type(self), name) is not None:
            self._set(name, _checks.count(name, getattr(self, name), least, why))


def check_algorithm(algorithm: object) -> None:
    _checks.instance("algorithm", algorithm, Algorithm, "an instance such as js.GA()")


def check_state(algorithm: Algorithm, state: State, problem: Problem) -> None:
    """Raise unless `state` is a `State` that fits `algorithm` and `problem` in shape and objectives."""
    _checks.instance("state", state, State, "the State that init, step, ask or tell has returned")
    check_problem(problem)
    if state.best.shape[-len(problem.shape) :] != problem.shape:
        raise ValueError(
            f"state has individuals of shape {state.best.shape}, and problem takes {problem.shape}"
        )
    if (each := () if state.archive is None else state.costs.shape[-1:]) != cost_shape(problem):
        raise ValueError(
            f"state is of a run with {each[0] if each else 'one'} objective{'s' * len(each)}, and "
            f"problem has {in_words(problem.objective)}"
        )
    if bool(each) not in _with_fronts(algorithm):
        raise ValueError(misfit_of(algorithm, problem))


def misfit_of(algorithm: Algorithm, problem: Problem) -> str | None:
    """Return why the two do not fit, or None. `algorithm.misfit` need not know of several objectives."""
    name = type(algorithm).__name__
    if cost_shape(problem) and True not in _with_fronts(algorithm):
        return (
            f"{name} needs one objective, and this problem has {in_words(problem.objective)}: use "
            "NSGA2 or the default solver, or keep one of them"
        )
    if algorithm._finds_front and not cost_shape(problem):
        return (
            f"{name} needs several objectives, such as objective=('makespan', 'flow_time') or "
            "--objective makespan,flow_time: for one, use GA or the default solver"
        )
    return algorithm.misfit(problem)


def _with_fronts(algorithm: Algorithm) -> tuple[bool, ...]:
    """Return whether it takes several objectives; both answers, if it derives from none of ours."""
    return (algorithm._finds_front,) if isinstance(algorithm, tuple(BUILT_IN)) else (False, True)


def with_front_received(algorithm: Algorithm, state: State, guests: Archive) -> State:
    return algorithm._receive_front(state, guests.individuals, guests.costs)


def misfit_unless_ordered(algorithm: Algorithm, problem: Problem) -> str | None:
    return None if has_orders(problem) else cannot_run(algorithm, problem)


def cannot_run(algorithm: Algorithm, problem: Problem) -> str:
    name = type(algorithm).__name__
    kind = type(problem).__name__ + " with choices" * has_choices(problem)
    advice = f" until {name} has a method misfit(problem) that returns None for it"
    return f"{name} cannot run on a {kind}" + advice * (len(_with_fronts(algorithm)) == 2)


def settings_of(algorithm: Algorithm) -> dict[str, Any]:
    """Return its fields in their sequence and then any other attributes, by name."""
    fields = [field.name for field in dataclasses.fields(algorithm)]
    return {name: getattr(algorithm, name) for name in (*fields, *algorithm._parts()[2])}


def sized(algorithm: Some, problem: Problem, cpu: bool, given: Sizes | None = None) -> Some:
    """Return `algorithm` with the `given` sizes fixed, and the device's for the others."""
    if algorithm._fixed_sizes is not None:
        return algorithm
    given = given or {}
    members = given.get("members", getattr(algorithm, "population_size", None))
    if not (sizes := algorithm._default_sizes(problem, cpu, members)):
        return algorithm
    fixed = tuple((name, given.get(name, size)) for name, size in sizes.items())
    return _pytrees.with_attributes(algorithm, _fixed_sizes=fixed)


def sizes_within(
    algorithm: Algorithm, problem: Problem, affordable: Callable[[int], float]
) -> Sizes:
    """Return the sizes of a `sized` algorithm, cut to `affordable(its evaluations in a generation)`."""
    sizes = algorithm._sizes(problem)
    if not (evaluations := algorithm._evaluations_in(problem, sizes)):
        return sizes
    share = affordable(evaluations) / evaluations
    return algorithm._shortened(problem, sizes, share) if share < 1 else sizes


def sizes_of(algorithm: Algorithm, problem: Problem) -> Sizes:
    return algorithm._sizes(problem)


def without_heuristics(algorithm: Some) -> tuple[Some, Sequence[str]]:
    """Return `algorithm` without the heuristics that `start` runs, and their names: `solve` times them."""
    return algorithm._without_heuristics()


def halves_of(algorithm: Algorithm, problem: Problem) -> Halves | None:
    """Return its `Halves`, or None if it has none or a user's class may have changed what a step does."""
    is_plain = not replaced(algorithm).is_users and not replaced(problem).rule
    return algorithm._halves() if is_plain else None


def starting_rows(
    algorithm: Algorithm, problem: Problem, initial: Any, clock: Clock | None = None
) -> Array | None:
    """Return `initial` as checked `[count, *shape]` rows, or None. Refuse a problem that does not fit."""
    check_problem(problem)
    if reason := misfit_of(algorithm, problem):
        others = ", ".join(cls.__name__ for cls in BUILT_IN if not misfit_of(cls(), problem))
        what = "it" if cost_shape(problem) else f"a {type(problem).__name__}"
        raise ValueError(f"{reason}. Algorithms that fit {what}: {others or 'none of ours'}")
    for name in _rates_of(algorithm):
        if any(np.ndim(leaf) for leaf in jax.tree.leaves(getattr(algorithm, name))):
            raise ValueError(f"{name} must be one number; sweep over several with jax.vmap")
    if initial is None:
        return None
    wanted = [initial] if isinstance(initial, str) else initial
    if isinstance(wanted, list | tuple) and wanted and isinstance(wanted[0], str):
        return from_heuristics(problem, wanted, clock)
    rows = checked(problem, initial, "initial")
    if not rows.size:
        raise ValueError("initial holds no individual")
    if is_readable(initial):
        algorithm._check_start(np.asarray(initial).reshape(-1, *problem.shape))
    return rows.reshape(-1, *problem.shape)


def stepped(algorithm: Algorithm, state: State, problem: Problem) -> State:
    """Return the state after `step`, with the generation counted: a user's step may count none."""
    after = algorithm.step(state, problem)
    check_follows(type(algorithm).__name__, state, after)
    return after.replace(generation=state.generation + 1)  # Or a driver would never end.


def _rates_of(algorithm: Algorithm) -> Names:
    return tuple(field.name for field in dataclasses.fields(algorithm) if "range" in field.metadata)


@jit()
def _start(algorithm: Algorithm, key: Array, problem: Problem, initial: Array | None) -> State:
    name = f"{type(algorithm).__name__}.start"
    with _checks.traceable(name, "jax.pure_callback"):
        state = algorithm.start(_random.from_user(key), problem, initial)
    if not isinstance(state, State):
        raise TypeError(f"{name} must return a State, not {state!r:.60}")
    if not _may_break_rule(algorithm, problem):
        return state
    nothing_yet = state.replace(best_cost=largest(state.best_cost.dtype))
    if state.archive is not None:
        archive = empty_archive(len(state.archive.costs), state.best, state.costs[0])
        nothing_yet = nothing_yet.replace(archive=archive)
    return _with_valid_best(problem, nothing_yet, state)


@jit()
def _advance(algorithm: Algorithm, state: State, problem: Problem) -> State:
    try:
        with _checks.traceable(f"{type(algorithm).__name__}.advance", "jax.pure_callback"):
            after = algorithm.advance(state, problem)
    except (TypeError, ValueError) as error:
        if state.archive is not None and not algorithm._finds_front:
            error.add_note(
                f"{type(algorithm).__name__} may be written for one objective, and this problem has "
                f"{in_words(problem.objective)}: its costs are [members, objectives]"
            )
        raise
    if not _may_break_rule(algorithm, problem):
        return after
    check_follows(type(algorithm).__name__, state, after)
    return _with_valid_best(problem, state, after)


def _may_break_rule(algorithm: Algorithm, problem: Problem) -> bool:
    """Return whether it may score by its own means. Ours for fronts take every cost from `score`."""
    return replaced(problem).rule and not algorithm._finds_front


def _with_valid_best(problem: Problem, before: State, after: State) -> State:
    """Return `after` with only valid individuals as its best, or in its front."""
    bests, costs = after.archive[:2] if after.archive else (after.best[None], after.best_cost[None])
    rows = jnp.concatenate([bests, after.population])
    costs = admitted(problem, rows, jnp.concatenate([costs, after.costs]))
    kept = {name: getattr(before, name) for name in ("best", "best_cost", "improved_at", "archive")}
    return after.replace(**kept).offer(rows, costs)
