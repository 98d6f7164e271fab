"""The default solver for several objectives."""

import dataclasses
import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.algorithms._beam_start import beam_width, ends_of
from jaxsched.algorithms._chains import cost_unit, probes_for, problems_start
from jaxsched.algorithms._walks import JobMoves, Walk, best_acceptable, moves_for, shortened
from jaxsched.core._algorithm import Algorithm, Sizes, misfit_unless_ordered
from jaxsched.core._front_archive import FRONT_SIZE, Archive
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, drawn, jobs_in
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State, first_with_front
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, largest, take, where_rows

# Moves for each job in a cycle. Short ones give an early answer, and long ones a better.
_FIRST_CYCLE, _GROWTH, _LONGEST_CYCLE = 100, 1.1, 20_000
_LOCAL_SHARE = 0.3  # The share of chains that aim at a random point of the front.
_Scored = tuple[Array, Array]  # Orders and their costs.


class _Aims(NamedTuple):
    """Each chain lowers a weighted sum of its costs, plus the most by which one is above its anchor's."""

    weights: Array  # `[chains, objectives]`, like the next two.
    penalties: Array
    anchors: Array

    def values(self, costs: Array) -> Array:
        """Return the `[chains, moves]` values to be lowered, for `[chains, moves, objectives]` costs."""
        weights, penalties, anchors = (x[:, None] for x in self)
        rises = costs.astype(jnp.float32) - anchors
        values = (weights * rises).sum(-1) + (penalties * rises).max(-1)
        return jnp.where((costs < largest(costs.dtype)).all(-1), values, jnp.inf)


class _Own(NamedTuple):
    units: Array  # What a small move does to each objective.
    aims: _Aims
    cycle: Array  # This cycle's moves for each job.
    done: Array  # This cycle's generations so far.


@dataclasses.dataclass(frozen=True, repr=False)
class ParetoSearch(Algorithm):
    """Annealing chains for several objectives, each aimed at its own part of the front.

    The front begins with what a shop's beam searches find for each objective alone. In each cycle
    a chain draws weights, starts from the point of the front that suits them, and cools. Every
    order that it scores, taken or not, joins the front if no other dominates it.

    Args:
        population_size: chains; by default 16 on a CPU, and elsewhere as many as fill the device.
        hot, cold: a cycle's first and last temperature, as multiples of a typical move's effect.
        front_size: beyond this many points, the most crowded are dropped.
    """

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    hot: Rate = rate(0.1, low=1e-9, high=math.inf)
    cold: Rate = rate(0.01, low=1e-9, high=math.inf)
    front_size: int = FRONT_SIZE

    _finds_front: ClassVar[bool] = True

    def _validate(self) -> None:
        self._count("population_size")
        self._count("front_size")

    def misfit(self, problem: Problem) -> str | None:
        return misfit_unless_ordered(self, problem)

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        widths = [beam_width(end, cpu) for end in ends_of(problem)]
        sizes = {"probes": probes_for(problem), "beam": min(filter(None, widths), default=0)}
        if not cpu:
            return sizes | {"members": members or 256, "width": 64, "rounds": 3}
        return sizes | Walk().sizes(problem, cpu, members or 16)

    def _evaluations_in(self, problem: Problem, sizes: Sizes) -> int:
        return sizes["members"] * sizes["rounds"] * sizes["width"]

    def _shortened(self, problem: Problem, sizes: Sizes, share: float) -> Sizes:
        return shortened(sizes, share, keeps_chains=bool(self.population_size))

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        sizes, (key, draw_key, probe_key) = self._sizes(problem), _random.split(key, 3)
        ends = ends_of(problem) if initial is None else ()
        starts = [problems_start(end, sizes["beam"]) for end in ends]
        given = [rows for rows in (initial, *starts) if rows is not None]
        rows = jnp.concatenate([*given, drawn(problem, draw_key, sizes["members"])])
        state = first_with_front(key, rows, score(problem, rows), self.front_size)
        costs = state.costs[: sizes["members"]]
        units = cost_unit(probe_key, problem, state, sizes["probes"])
        no_aims = _Aims(*[jnp.zeros(costs.shape, jnp.float32)] * 3)
        own = _Own(units, no_aims, jnp.float32(_FIRST_CYCLE), jnp.int32(0))
        return state.replace(population=rows[: len(costs)], costs=costs, own=own)

    def advance(self, state: State, problem: Problem) -> State:
        sizes, chains, jobs = self._sizes(problem), len(state.costs), jobs_in(problem)
        rounds, width = sizes["rounds"], sizes["width"]
        key, aim_key, move_key = _random.split(state.key, 3)
        state = _aimed_anew(aim_key, state.next(chains * rounds * width).replace(key=key))
        own = state.own
        length = jnp.ceil(own.cycle * jobs / (rounds * width))
        progress = (own.done + indices(rounds) / rounds) / length
        hot, cold = jnp.float32(self.hot), jnp.float32(self.cold)
        units = (own.aims.weights * own.units).sum(1) + (own.aims.penalties * own.units).mean(1)
        temperatures = (hot * (cold / hot) ** progress)[:, None, None] * units[:, None]
        moves = moves_for(problem, move_key, (rounds, chains, width), temperatures)
        ends = own.done + 1 >= length
        longer = jnp.minimum(own.cycle * _GROWTH, _LONGEST_CYCLE)
        return _walked(state, problem, moves).replace_own(
            cycle=jnp.where(ends, longer, own.cycle), done=jnp.where(ends, 0, own.done + 1)
        )


def _aimed_anew(key: Array, state: State) -> State:
    """Return the state with new aims and the chains at their starts if a cycle begins, or else as it was."""
    archive, own = state.archive, state.own
    assert archive is not None
    aims, starts = _aims(key, archive, own.units, len(state.costs))
    begins = own.done == 0
    moves = begins & (archive.size > 0)
    population = jnp.where(moves, take(archive.individuals, starts), state.population)
    costs = jnp.where(moves, take(archive.costs, starts), state.costs)
    aims = _Aims(*(jnp.where(begins, new, old) for new, old in zip(aims, own.aims, strict=True)))
    return state.replace(population=population, costs=costs).replace_own(aims=aims)


def _aims(key: Array, archive: Archive, units: Array, chains: int) -> tuple[_Aims, Array]:
    """Return new aims, and the row of the archive from which each chain starts."""
    points = archive.costs.astype(jnp.float32)
    points = jnp.where(archive.costs < largest(archive.costs.dtype), points, 0)
    spans = points.max(0) - points.min(0) + units
    spans = jnp.where(spans > 0, spans, 1)
    words = _random.bits(key, (len(units) + 2, chains))
    shares = _random.to_exponential(words[2:].T)
    weights = shares / shares.sum(1, keepdims=True) / spans
    best = ((points - points[0]) * weights[:, None]).sum(-1).argmin(1)
    # No weighted sum reaches a hollow of the front. So some chains try to dominate a random point.
    is_local = _random.to_unit(words[0]) < _LOCAL_SHARE
    starts = jnp.where(is_local, _random.to_range(words[1], jnp.maximum(archive.size, 1)), best)
    weights = jnp.where(is_local[:, None], weights / 2, weights)
    return _Aims(weights, is_local[:, None] / spans, take(points, starts)), starts


def _walked(state: State, problem: Problem, moves: JobMoves) -> State:
    aims, chains = state.own.aims, len(state.costs)

    def one_round(members: _Scored, moves: JobMoves) -> tuple[_Scored, _Scored]:
        population, costs = members
        orders = moves.applied(population, problem)
        scored = score(problem, orders)
        values = aims.values(scored.reshape(chains, -1, costs.shape[1]))
        pick, stays = best_acceptable(values, aims.values(costs[:, None])[:, 0], moves.allowances)
        population = where_rows(stays, population, take(orders, pick))
        return (population, jnp.where(stays[:, None], costs, take(scored, pick))), (orders, scored)

    members = state.population, state.costs
    (population, costs), (orders, scored) = lax.scan(one_round, members, moves)
    state = state.replace(population=population, costs=costs)
    return state.offer(orders.reshape(-1, *problem.shape), scored.reshape(-1, costs.shape[1]))
