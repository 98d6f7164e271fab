"""Simulated annealing, for orders, start times and plans."""

import dataclasses
import math
import warnings
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._beam_start import beam_width
from jaxsched.algorithms._chains import PROBES, cost_unit, fewer_probes, first_chains
from jaxsched.algorithms._walks import scores_in_full, walk_for
from jaxsched.core._abilities import Beam, offered, required, suffices
from jaxsched.core._algorithm import Algorithm, Sizes
from jaxsched.core._inner_abilities import LotMoves, Segments, Shifts, Sweeps
from jaxsched.core._problem import Problem, work_of
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.projects._moves import _shifts
from jaxsched.sampling import _random

_FIRST_CYCLE = 100
# Temperature scales. A beam search's start is so good that more heat would only lose it.
_ORDER_SCALE = 0.1
_BEAM_SCALE = 0.02


class _Own(NamedTuple):
    unit: Array  # Of temperatures.
    cycle: Array  # This cycle's moves for each job.
    done: Array  # Its generations so far.
    pushes: Array | None  # The tables of `Shifts` or `Segments`.
    drafts: Array | None  # For `LotMoves`.


@dataclasses.dataclass(frozen=True, repr=False)
class Annealing(Algorithm):
    """Chains of small moves, cooled again and again in longer cycles.

    On orders a move is an insertion or a swap; a chain scores many at once and takes the one that
    is most acceptable. On a CPU, a flow shop's sums are scored only from the first change on. For
    the makespan with no waiting, a move exchanges two neighbouring parts of the order. On a project
    it shifts one activity and pushes its neighbours along, and in a foundry it lifts one lot and
    draws a new place for it.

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
        if offered(problem, LotMoves) is not None:
            return None
        if problem.is_permutation or offered(problem, Shifts, any_cost=True) is None:
            return super().misfit(problem)
        if problem.shape[0] > _shifts.MAX_ACTIVITIES:
            return f"Annealing takes at most {_shifts.MAX_ACTIVITIES} activities"
        return None

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """A generation has `rounds` of `width` moves. On a project, `trials` are tried at once."""
        project, trials = not problem.is_permutation, 1
        sweeps = cpu and suffices(problem, Sweeps)
        if offered(problem, LotMoves) is not None:
            chains = members or (1 if cpu else 128)
            width, rounds = (1, 4096) if cpu else (max(1, min(32, problem.shape[0] // 12)), 32)
        elif sweeps:
            chains, width = members or 1, 32
            rounds = max(16, min(2048, 2**26 // ((work_of(problem) + 500) * width * chains)))
        elif suffices(problem, Segments):
            chains = members or (1 if cpu else max(16, min(1024, 2**17 // problem.shape[0])))
            width, rounds = (64, 1024) if cpu else (512, 64)
        elif cpu:
            chains = members or (1 if project else 4)
            width = _shifts.BLOCK if project else max(1, 128 // chains)
            fitting = 2**24 // (work_of(problem) * width * chains)
            rounds = max(1, min(16 if project else 64, fitting))
        elif project:
            chains = members or max(1, min(256, 2**16 // work_of(problem)))
            trials, width, rounds = 128, _shifts.BLOCK, 32
        else:
            chains, width, rounds = members or 256, 64, 16
        if self.moves is not None:
            rounds, width = -(-self.moves // width), min(width, self.moves)
        sizes = {"members": chains, "rounds": rounds, "width": width, "trials": trials}
        return sizes | {"beam": beam_width(problem, cpu), "sweeps": int(sweeps), "probes": PROBES}

    def _evaluations_in(self, problem: Problem, sizes: Sizes) -> int:
        is_free = self.moves is None and scores_in_full(problem, sizes)
        return sizes["members"] * sizes["rounds"] * sizes["width"] if is_free else 0

    def _shortened(self, problem: Problem, sizes: Sizes, share: float) -> Sizes:
        """Fewer rounds first, then fewer moves in a round, and at last fewer chains."""
        sizes = sizes | {"probes": fewer_probes(share * self._evaluations_in(problem, sizes))}
        for name in ("rounds", "width", "members")[: 2 if self.population_size else 3]:
            size = max(1, int(sizes[name] * share))
            sizes[name], share = size, min(1, share * sizes[name] / size)
        return sizes

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        state, pushes = first_chains(key, problem, self._sizes(problem), initial), None
        if (lots := offered(problem, LotMoves)) is not None:
            unit = lots.typical_effect(state.population)
        elif (segments := offered(problem, Segments)) is not None:
            pushes, unit = segments.segment_tables()
        elif problem.is_permutation:
            scale = _ORDER_SCALE if offered(problem, Beam) is None else _BEAM_SCALE
            unit = cost_unit(state.key, problem, state, self._sizes(problem)["probes"]) * scale
        else:
            pushes, unit = required(problem, Shifts, any_cost=True).shift_tables()
            if offered(problem, Shifts) is None:
                warnings.warn(
                    f"Annealing reports the costs of {type(problem).__name__}, but chooses its moves "
                    "by those of the parent class; EvolutionProgram searches by any cost",
                    stacklevel=2,
                )
        own = _Own(
            unit,
            jnp.float32(_FIRST_CYCLE),
            jnp.int32(0),
            pushes,
            state.population if lots else None,
        )
        return state.replace(metrics={"temperature": jnp.float32(self.hot)}, own=own)

    def advance(self, state: State, problem: Problem) -> State:
        size, sizes, own = len(state.costs), self._sizes(problem), state.own
        rounds, width = sizes["rounds"], sizes["width"]
        key, chain_key = _random.split(state.key)
        length = jnp.ceil(own.cycle * problem.shape[0] / (rounds * width)).clip(4)
        hot, cold, done = jnp.float32(self.hot), jnp.float32(self.cold), own.done + 1
        ends = done >= length
        # The last generation of a cycle accepts no rise, which settles each chain.
        temperature = jnp.where(ends, 0, hot * (cold / hot) ** ((done - 1) / (length - 2)))
        state = state.next(size * rounds * width, temperature=temperature).replace(key=key)
        state = walk_for(problem, sizes)(chain_key, state, problem, temperature * own.unit, sizes)
        longer = jnp.minimum(own.cycle * jnp.float32(self.growth), jnp.float32(self.longest_cycle))
        state = state.replace_own(
            cycle=jnp.where(ends, longer, own.cycle), done=jnp.where(ends, 0, done)
        )
        return state.welcome(state.best, state.best_cost, ends)
