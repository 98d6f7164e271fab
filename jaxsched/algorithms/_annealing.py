"""Simulated annealing, for orders, start times and plans."""

import dataclasses
import math
import warnings
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._beam_start import beam_width
from jaxsched.algorithms._chains import first_chains, probes_for
from jaxsched.algorithms._walks import Walk, shortened
from jaxsched.core._abilities import offered, required, suffices
from jaxsched.core._algorithm import Algorithm, Sizes, misfit_unless_ordered
from jaxsched.core._problem import Problem, has_orders, jobs_in
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.sampling import _random

_FIRST_CYCLE = 100


class _Own(NamedTuple):
    unit: Array  # The unit of temperatures.
    cycle: Array  # This cycle's moves for each job.
    done: Array  # This cycle's generations so far.
    pushes: Array | None  # `Calibration.tables`, under the name that checkpoints hold.
    drafts: Array | None  # `Calibration.drafts`.


@dataclasses.dataclass(frozen=True, repr=False)
class Annealing(Algorithm):
    """Chains of small moves, cooled again and again in longer cycles.

    On orders a move is an insertion or a swap; a chain scores many at once and takes the one that
    is most acceptable. On a CPU, a flow shop's sums are scored only from the first change on. For
    the makespan with no waiting, a move exchanges two neighbouring parts of the order. On a project
    it shifts one activity and pushes its neighbours along, and in a foundry it lifts one lot and
    draws a new place for it. Where jobs have choices, a move may change one of the moved job's too, or
    only that; and two jobs that swap may exchange theirs.

    Args:
        population_size: chains; by default on a CPU 1, or 4 where moves are scored in full, and
            elsewhere as many as fill the device.
        moves: for each chain in one generation; by default as many as take some milliseconds.
        hot, cold: a cycle's first and last temperature, as multiples of a typical move's effect.
        growth: the first cycle makes 100 moves for each job, and each later one this factor more,
            so that there is a good answer whenever the search stops.
        longest_cycle: the most moves for each job.
    """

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

    def misfit(self, problem: Problem) -> str | None:
        walk = offered(problem, Walk, any_cost=True)
        return misfit_unless_ordered(self, problem) if walk is None else walk.misfit()

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        probes, beam = probes_for(problem), beam_width(problem, cpu)
        sizes = {"trials": 1, "sweeps": 0, "probes": probes, "beam": beam}
        sizes |= _walk(problem).sizes(problem, cpu, members)
        if self.moves is None:
            return sizes
        width = sizes["width"]
        return sizes | {"rounds": -(-self.moves // width), "width": min(width, self.moves)}

    def _evaluations_in(self, problem: Problem, sizes: Sizes) -> int:
        is_free = self.moves is None and type(_walk(problem)) is Walk
        return sizes["members"] * sizes["rounds"] * sizes["width"] if is_free else 0

    def _shortened(self, problem: Problem, sizes: Sizes, share: float) -> Sizes:
        return shortened(sizes, share, keeps_chains=bool(self.population_size))

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        sizes, walk = self._sizes(problem), offered(problem, Walk) or _walk(problem)
        if not has_orders(problem) and offered(problem, Walk) is None:
            warnings.warn(
                f"Annealing reports the costs of {type(problem).__name__}, but chooses its moves "
                "by those of the parent class; the default solver searches by any cost",
                stacklevel=2,
            )
        state = first_chains(key, problem, sizes, initial)
        unit, tables, drafts = walk.calibrate(state, problem, sizes)
        own = _Own(unit, jnp.float32(_FIRST_CYCLE), jnp.int32(0), tables, drafts)
        return state.replace(metrics={"temperature": jnp.float32(self.hot)}, own=own)

    def advance(self, state: State, problem: Problem) -> State:
        size, sizes, own = len(state.costs), self._sizes(problem), state.own
        rounds, width = sizes["rounds"], sizes["width"]
        key, chain_key = _random.split(state.key)
        length = jnp.ceil(own.cycle * jobs_in(problem) / (rounds * width)).clip(4)
        hot, cold, done = jnp.float32(self.hot), jnp.float32(self.cold), own.done + 1
        ends = done >= length
        # The last generation of a cycle accepts no rise, which settles each chain.
        temperature = jnp.where(ends, 0, hot * (cold / hot) ** ((done - 1) / (length - 2)))
        state = state.next(size * rounds * width, temperature=temperature).replace(key=key)
        state = _walk(problem).walked(chain_key, state, problem, temperature * own.unit, sizes)
        longer = jnp.minimum(own.cycle * jnp.float32(self.growth), jnp.float32(self.longest_cycle))
        cycle, done = jnp.where(ends, longer, own.cycle), jnp.where(ends, 0, done)
        return state.replace_own(cycle=cycle, done=done).welcome(state.best, state.best_cost, ends)


def _walk(problem: Problem) -> Walk:
    """Return the problem's walk, unless its individuals are orders whose moves must be scored in full."""
    if has_orders(problem) and not suffices(problem, Walk):
        return Walk()
    return required(problem, Walk, any_cost=True)  # Other encodings have no choice.
