"""Simulated annealing, for start times and for orders."""

import dataclasses
import math
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._base import Algorithm, Rate, Sizes, rate, score
from jaxsched.algorithms._chains import cost_unit, first_chains
from jaxsched.algorithms._state import State
from jaxsched.heuristics._orders import beam_width, has_beam
from jaxsched.kernels import _shifts
from jaxsched.operators._mutation import insertion_source
from jaxsched.problems._base import Problem
from jaxsched.toolbox import _random
from jaxsched.toolbox._arrays import indices, loop, take, take_along

MAX_ACTIVITIES = 2048  # The lists of pushes grow with the square.

_FIRST_CYCLE = 100
# Temperature scales. A beam search's start is so good that more heat would only lose it.
_PEAK_SCALE = 0.05
_ORDER_SCALE = 0.1
_BEAM_SCALE = 0.02


@dataclasses.dataclass(frozen=True, repr=False)
class Annealing(Algorithm):
    """Chains of small moves, cooled again and again in longer cycles.

    On a project a move shifts one activity and pushes its neighbours along. On orders it is an
    insertion or a swap; a chain scores many at once and takes the one that is most acceptable.
    On a GPU a project's chain does so too.

    Args:
        population_size: chains; by default 1 for a project and 4 for orders on a CPU, and
            elsewhere as many as fill the device.
        moves: for each chain in one generation; by default as many as take some milliseconds.
        hot, cold: a cycle's first and last temperature, as multiples of a typical move's effect.
        growth: the first cycle makes 100 moves for each job, and each later one this factor more,
            so that there is a good answer whenever the search stops.
        longest_cycle: the most moves for each job.
    """

    _kinds: ClassVar[tuple[str, ...]] = ("project", "permutation")

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    moves: int | None = None
    hot: Rate = rate(3.0, low=1e-9, high=math.inf)
    cold: Rate = rate(0.15, low=1e-9, high=math.inf)
    growth: Rate = rate(2.0, low=1, high=math.inf)
    longest_cycle: Rate = rate(20_000, low=1, high=1e9)

    def _validate(self) -> None:
        self._count("population_size")
        self._count("moves")

    def _misfit(self, problem: Problem) -> str | None:
        if problem._kind == "project" and problem._shape[0] > MAX_ACTIVITIES:
            return f"Annealing takes at most {MAX_ACTIVITIES} activities"
        return super()._misfit(problem)

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """A generation has `rounds` of `width` moves. On a project, `trials` are tried at once."""
        project, trials = problem._kind == "project", 1
        if cpu:
            chains = members or (1 if project else 4)
            width = _shifts.BLOCK if project else max(1, 128 // chains)
            fitting = 2**24 // (problem._work * width * chains)
            rounds = max(1, min(16 if project else 64, fitting))
        elif project:
            chains = members or max(1, min(256, 2**16 // problem._work))
            trials, width, rounds = 128, _shifts.BLOCK, 32
        else:
            chains, width, rounds = members or 256, 64, 16
        if self.moves is not None:
            rounds, width = -(-self.moves // width), min(width, self.moves)
        sizes = {"members": chains, "rounds": rounds, "width": width, "trials": trials}
        return sizes | {"beam": beam_width(problem, cpu)}

    def _init(self, key: Array, problem: Any, initial: Array | None) -> State:
        if problem._kind == "project":
            starts = problem.earliest_start[None] if initial is None else initial
            state = first_chains(key, problem, self._sizes(problem), starts)
            pushes = _shifts.push_lists(problem._arcs, problem.earliest_start, problem.latest_start)
            state = state._remember(pushes=pushes, unit=_project_unit(problem))
        else:
            state = first_chains(key, problem, self._sizes(problem), initial)
            scale = _BEAM_SCALE if has_beam(problem) else _ORDER_SCALE
            state = state._remember(unit=cost_unit(state.key, problem, state) * scale)
        state = state._replace(metrics={"temperature": jnp.float32(self.hot)})
        return state._remember(cycle=jnp.float32(_FIRST_CYCLE), done=jnp.int32(0))

    def _step(self, state: State, problem: Any) -> State:
        size, sizes, memory = len(state.costs), self._sizes(problem), state._memory
        rounds, width = sizes["rounds"], sizes["width"]
        key, chain_key = _random.split(state.key)
        length = jnp.ceil(memory["cycle"] * problem._shape[0] / (rounds * width)).clip(4)
        hot, cold, done = jnp.float32(self.hot), jnp.float32(self.cold), memory["done"] + 1
        ends = done >= length
        # The last generation of a cycle accepts no rise, which settles each chain.
        temperature = jnp.where(ends, 0, hot * (cold / hot) ** ((done - 1) / (length - 2)))
        state = state._next(size * rounds * width, temperature=temperature)._replace(key=key)
        walk = _shift_activities if problem._kind == "project" else _move_jobs
        state = walk(chain_key, state, problem, temperature * memory["unit"], sizes)
        longer = jnp.minimum(
            memory["cycle"] * jnp.float32(self.growth), jnp.float32(self.longest_cycle)
        )
        state = state._remember(
            cycle=jnp.where(ends, longer, memory["cycle"]), done=jnp.where(ends, 0, done)
        )
        return state._welcome(state.best, state.best_cost, ends)


def _project_unit(project: Any) -> Array:
    demands = project.demands.astype(jnp.float32)
    effects = _PEAK_SCALE * demands if project.objective == "peak" else demands**2
    effects = (effects * project.weights.astype(jnp.float32)).sum(1) * (project.durations > 0)
    return effects.sum() / jnp.maximum((effects > 0).sum(dtype=jnp.float32), 1)


def _shift_activities(
    key: Array, state: State, project: Any, temperature: Array, sizes: Sizes
) -> State:
    size = len(state.costs)
    demands, weights = project.demands.astype(jnp.float32), project.weights.astype(jnp.float32)
    windows = project.earliest_start, project.latest_start
    network = _shifts.Network(
        project.durations, demands, weights, *windows, state._memory["pushes"]
    )
    chains = (state.population, _random.seeds(key, size), jnp.full(size, temperature))
    peak = project.objective == "peak"
    moves = sizes["rounds"] * sizes["width"]
    starts = _shifts.anneal(
        network, chains, moves, sizes["trials"], project._horizon, project._longest, peak
    )
    costs = score(project, starts)
    return state._replace(population=starts, costs=costs)._offer(starts, costs)


def _move_jobs(
    key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
) -> State:
    (size, jobs), rounds, width = state.population.shape, sizes["rounds"], sizes["width"]
    words = _random.bits(key, (4, rounds, size, width))
    sources = _random.to_range(words[0], jobs)
    # Log-uniform distances, reflected at the ends: most moves are short.
    distances = (jobs ** _random.to_unit(words[1])).astype(jnp.int32)
    targets = sources + jnp.where(words[2] & 1, distances, -distances)
    targets = jnp.where((targets < 0) | (targets >= jobs), 2 * sources - targets, targets).clip(
        0, jobs - 1
    )
    swaps = words[2] & 6 == 0
    allowances = temperature * _random.to_exponential(words[3])

    def one_round(r: Array, state: State) -> State:
        i, j, k = sources[r][..., None], targets[r][..., None], indices(jobs)
        exchanged = jnp.where(k == i, j, jnp.where(k == j, i, k))
        places = jnp.where(swaps[r][..., None], exchanged, insertion_source(i, j, k))
        orders = take_along(state.population, places.reshape(size, -1)).reshape(-1, jobs)
        costs = score(problem, orders).reshape(size, width)
        rises = costs.astype(jnp.float32) - state.costs[:, None].astype(jnp.float32)
        fits = (costs <= state.costs[:, None]) | (rises <= allowances[r])
        merit = jnp.where(costs < state.costs[:, None], rises, jnp.where(fits, 0, 1))
        pick = indices(size) * width + merit.argmin(1)
        stays = ~take(fits.ravel(), pick)
        orders = jnp.where(stays[:, None], state.population, take(orders, pick))
        costs = jnp.where(stays, state.costs, take(costs.ravel(), pick))
        return state._replace(population=orders, costs=costs)._offer(orders, costs)

    return loop(rounds, one_round, state)
