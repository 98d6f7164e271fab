"""What every algorithm has: checked settings that form a pytree, `init` and `step`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.algorithms._state import State
from jaxsched.heuristics._by_name import from_heuristics
from jaxsched.heuristics._clock import Clock
from jaxsched.operators._selection import comparable, ranking
from jaxsched.problems._base import Problem
from jaxsched.toolbox import _checks, _random
from jaxsched.toolbox._arrays import compiled, take
from jaxsched.toolbox._devices import on_cpu

Rate = float | Array
Sizes = dict[str, int]
# One individual or several, or the names of heuristics that make them.
Initial = ArrayLike | Sequence[Any] | str | None


def rate(default: Any, low: float = 0.0, high: float = 1.0) -> Any:
    """A setting that is a pytree leaf, so that changing it compiles nothing."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


@dataclasses.dataclass(frozen=True, repr=False)
class Algorithm:
    """Settings declared by `rate` are leaves; all others are static."""

    _kinds: ClassVar[tuple[str, ...]] = ("permutation",)
    _stop_reason: ClassVar[str] = ""  # What `solve` reports if `state._memory["finished"]` holds.
    _all: ClassVar[list[type["Algorithm"]]] = []
    _fixed_sizes: ClassVar[tuple[tuple[str, int], ...] | None] = None  # `_sized` sets it on a copy.

    def __init_subclass__(cls) -> None:
        def flatten(algorithm: Any) -> tuple[list[Any], tuple[Any, ...]]:
            leaves, static = cls._fields()
            settings = vars(algorithm)
            return [settings[name] for name in leaves], (
                *(settings[name] for name in static),
                algorithm._fixed_sizes,
            )

        def unflatten(static_values: tuple[Any, ...], leaf_values: Any) -> Any:
            algorithm = object.__new__(cls)
            leaves, static = cls._fields()
            vars(algorithm).update(
                zip([*leaves, *static, "_fixed_sizes"], (*leaf_values, *static_values), strict=True)
            )
            return algorithm

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)
        if "population_size" in vars(cls):
            Algorithm._all.append(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if "range" in field.metadata and not (value is None and field.default is None):
                self._set(field.name, _checked_rate(field.name, value, *field.metadata["range"]))
        self._validate()

    def init(self, key: Array, problem: Problem, initial: Initial = None) -> State:
        """The first state. `initial` is one individual or several, to start from."""
        rows, cpu = self._starting_rows(problem, initial), on_cpu(key, problem, initial)
        return _init(self._sized(problem, cpu), key, problem._prepared(), rows)

    def step(self, state: State, problem: Problem) -> State:
        """One generation."""
        sized = self._sized(problem, on_cpu(state.costs), {"members": state.costs.shape[-1]})
        return _step(sized, state, problem._prepared())

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, tuple):
                return f"({', '.join(map(show, value))})"
            return getattr(value, "__name__", None) or repr(value)

        settings = (f"{f.name}={show(getattr(self, f.name))}" for f in dataclasses.fields(self))
        return f"{type(self).__name__}({', '.join(settings)})"

    @classmethod
    def _fields(cls) -> tuple[list[str], list[str]]:
        fields = dataclasses.fields(cls)
        leaves = [field.name for field in fields if "range" in field.metadata]
        return leaves, [field.name for field in fields if field.name not in leaves]

    def _sized(self, problem: Problem, cpu: bool, given: Sizes | None = None) -> Self:
        """A copy for `_init` and `_step`, with the `given` sizes and the device's for the others."""
        if self._fixed_sizes is not None:
            return self
        given = given or {}
        members = given.get("members", getattr(self, "population_size", None))
        if not (sizes := self._default_sizes(problem, cpu, members)):
            return self
        sized = object.__new__(type(self))
        vars(sized).update(vars(self))
        sized._set("_fixed_sizes", tuple((name, given.get(name, n)) for name, n in sizes.items()))
        return sized

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """The sizes that the settings leave to the device. A checkpoint stores them by name."""
        return {}

    def _sizes(self, problem: Problem) -> Sizes:
        return dict(self._sized(problem, on_cpu())._fixed_sizes or ())

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _count(self, name: str, least: int = 1, why: str = "") -> None:
        """Check a static integer setting; None passes where it is the default."""
        if getattr(self, name) is not None or getattr(type(self), name) is not None:
            self._set(name, _checks.count(name, getattr(self, name), least, why))

    def _starting_rows(
        self, problem: Problem, initial: Any, clock: Clock | None = None
    ) -> Array | None:
        """Refuse a problem that does not fit, and check `initial`."""
        check_problem(problem)
        if reason := self._misfit(problem):
            others = ", ".join(cls.__name__ for cls in self._all if not cls()._misfit(problem))
            raise ValueError(f"{reason}. Algorithms that fit a {type(problem).__name__}: {others}")
        for name in self._fields()[0]:
            if any(np.ndim(leaf) for leaf in jax.tree.leaves(getattr(self, name))):
                raise ValueError(f"{name} must be one number; sweep over several with jax.vmap")
        if initial is None:
            return None
        wanted = [initial] if isinstance(initial, str) else initial
        if isinstance(wanted, list | tuple) and wanted and isinstance(wanted[0], str):
            return from_heuristics(problem, wanted, clock)
        rows = problem._checked(initial, "initial")
        if not rows.size:
            raise ValueError("initial holds no individual")
        if not _checks.is_traced(initial) and getattr(initial, "is_fully_addressable", True):
            self._check_start(np.asarray(initial).reshape(-1, *problem._shape))
        return rows.reshape(-1, *problem._shape)

    def _check_start(self, initial: np.ndarray) -> None:
        """Warn of a start from which this algorithm cannot get anywhere."""

    def _without_heuristics(self) -> tuple[Self, Sequence[str]]:
        """Without the heuristics that `_init` would run, and their names: `solve` times them."""
        return self, ()

    def _misfit(self, problem: Problem) -> str | None:
        """Why this algorithm cannot run on `problem`, or None."""
        if problem._kind not in self._kinds:
            return f"{type(self).__name__} cannot run on a {type(problem).__name__}"
        return None

    def _receive(
        self, state: State, problem: Problem, individual: Array, cost: Array, wanted: Array
    ) -> State:
        """If `wanted`, take in an individual from another island."""
        return state._welcome(individual, cost, wanted)

    def _validate(self) -> None:
        raise NotImplementedError

    def _init(self, key: Array, problem: Problem, initial: Array | None) -> State:
        raise NotImplementedError

    def _step(self, state: State, problem: Problem) -> State:
        raise NotImplementedError


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a problem, such as js.load('ta001'), not {problem!r:.60}")


def first_population(
    key: Array, problem: Problem, size: int, initial: Array | None
) -> tuple[Array, Array]:
    """The next key, and `initial` or its best `size` rows, filled up with random individuals."""
    key, sample_key = _random.split(key)
    if initial is not None and len(initial) > size:
        initial = take(initial, ranking(score(problem, initial))[:size])
    population = problem._sample(sample_key, size - (0 if initial is None else len(initial)))
    return key, population if initial is None else jnp.concatenate([initial, population])


def first_state(key: Array, problem: Problem, size: int, initial: Array | None) -> State:
    key, population = first_population(key, problem, size, initial)
    return state_of(key, population, score(problem, population))


def state_of(key: Array, population: Array, costs: Array) -> State:
    best, zero = jnp.argmin(costs), jnp.int32(0)
    evaluations = jnp.array([len(costs), 0], jnp.uint32)
    return State(
        population, costs, population[best], costs[best], key, zero, zero, {}, evaluations, {}
    )


def score(problem: Problem, rows: Array) -> Array:
    """Costs that are safe to compare and to carry through a loop: no NaN, no weak type."""
    costs = problem._costs(rows)
    return comparable(costs).astype(costs.dtype)


def zero_metrics(*names: str) -> dict[str, Array]:
    return dict.fromkeys(names, jnp.float32(0))


def chance(key: Array, shape: tuple[int, ...], probability: Rate) -> Array:
    return _random.uniform(key, shape) < jnp.float32(probability)


@compiled()
def _init(algorithm: Algorithm, key: Array, problem: Problem, initial: Array | None) -> State:
    return algorithm._init(_random.from_user(key), problem, initial)


@compiled()
def _step(algorithm: Algorithm, state: State, problem: Problem) -> State:
    return algorithm._step(state, problem)


def _checked_rate(name: str, value: Any, low: float, high: float) -> Any:
    if _checks.is_traced(value):
        return value
    values = np.asarray(_checks.as_array(name, value))
    bad = ~(np.isfinite(values) & (values >= low) & (values <= high))
    if bad.any():
        limits = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of at least {low:g}"
        raise ValueError(f"{name} must be a number {limits}, not {values[bad].flat[0]}")
    return float(values) if values.ndim == 0 else jnp.asarray(values, jnp.float32)
