"""A beam search that widens for as long as it runs, alone or beside a local search."""

import dataclasses
import functools
import math
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._annealing import Annealing
from jaxsched.algorithms._chains import first_chains
from jaxsched.algorithms._iterated_greedy import IteratedGreedy
from jaxsched.core._abilities import Insertion, Start, is_replaced, offered, required
from jaxsched.core._algorithm import Algorithm, Halves, Sizes, sized, sizes_of
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, objective_of
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.shops._beam import _descent, _levels
from jaxsched.shops._beam._ability import ShopBeam
from jaxsched.shops._beam._time_shares import Share
from jaxsched.shops._beam._widening import Course
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import PyTree, indices
from jaxsched.toolbox._pytrees import with_attributes

# Cells of a beam: on a CPU about what a generation of local search takes, and on a GPU one level.
_CPU_CELLS, _GPU_CELLS = 2**24, 2**27
_FIRST_CELLS = 2**30  # A CPU's first generation may be this long, so as to end its first run.
_FINALISTS = 512  # Only so many whole orders are compared by their costs.
_GPU_LEVELS = 32  # The most levels that a GPU goes down in a generation.


class _Own(NamedTuple):
    beam: _levels.Beam
    survey: Array
    course: Course
    credit: Array  # Levels that the beam may still go down, at the present width.
    share: Share
    local: PyTree  # What the local search keeps in `state.own`.


@dataclasses.dataclass(frozen=True, repr=False)
class BeamSearch(Algorithm):
    """Beam searches on a flow shop, each round twice as wide as the last.

    Narrow runs between the wide ones fit the guide's weights to the instance. A generation is some
    levels of one run, so time limits, Ctrl-C and checkpoints work at any width. On a GPU a narrow
    run takes as many launches as a wide one, so there every run has the full width.

    Args:
        population_size: the good orders that are kept, or with `local_search` its chains.
        local_search: whether `IteratedGreedy` (for the makespan) or `Annealing` works on the beam's
            orders too. On a CPU, whichever of the two gains more for its time gets more time.
        width: the widest run; by default what `max_bytes` allows and the shop can use.
        max_bytes: for the beam's arrays; by default 16 MiB on a CPU and 256 MiB elsewhere.
    """

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    local_search: bool = False
    width: int | None = None
    max_bytes: int | None = None

    _only: ClassVar[str | None] = None  # The half that a copy from `_halves` takes.

    def _validate(self) -> None:
        self._count("population_size")
        self._count("width")
        if self.max_bytes is not None:
            self._set("max_bytes", _checks.count("max_bytes", self.max_bytes, most=None))
        self._flag("local_search")

    def misfit(self, problem: Problem) -> str | None:
        if offered(problem, ShopBeam) is not None:
            return None
        return "BeamSearch needs a FlowShop in which jobs may wait, no max_lateness, and our costs"

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        search, jobs = required(problem, ShopBeam), problem.shape[0]
        room = (self.max_bytes or (2**24 if cpu else 2**28)) // search.node_bytes()
        useful = min(math.factorial(min(jobs, 10)), 16 * jobs**2 if cpu else 64 * jobs**2)
        useful = useful if cpu else min(useful, _GPU_CELLS * jobs // (2 * search.beam_work()))
        widest = self.width or (useful if self.max_bytes is None else room)
        widest = widest if self.width and self.max_bytes is None else min(widest, room)
        widest = max(1, min(widest, 2**31 // jobs - 4 * _levels.TILE))
        narrowest = min(widest, _levels.TILE) if cpu else widest
        # A beam in the start would be compiled a second time, which a CPU has no time for.
        sizes = {"members": members or 1, "beam": 0 if cpu else min(narrowest, 1024)}
        if self.local_search:
            given = {"members": members} if members else {}
            local = sized(self._local(problem), problem, cpu, given)
            sizes = sizes_of(local, problem) | {"beam": sizes["beam"]}
        levels = 0 if cpu else -(-jobs // -(-jobs // _GPU_LEVELS))
        return sizes | {"widest": widest, "narrowest": narrowest, "levels": levels}

    def _local(self, problem: Problem) -> Algorithm:
        if offered(problem, Insertion) is not None:
            return IteratedGreedy(self.population_size)
        # With due dates, a short order gains from more heat than the beam's order would survive.
        is_dated = "tard" in objective_of(problem)
        short = min(9, max(1, 150 / problem.shape[0]) ** 2) if is_dated else 1
        return Annealing(self.population_size, hot=3.0 * short)

    def _sized_local(self, problem: Problem) -> Algorithm:
        return sized(self._local(problem), problem, True, self._sizes(problem))

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        sizes, search = self._sizes(problem), required(problem, ShopBeam)
        guide, (key, course_key) = search.guide(), _random.split(key)
        if initial is None and not sizes["beam"] and not is_replaced(problem, Start):
            initial = search.first_order()
        if self.local_search:
            state = self._sized_local(problem).start(key, problem, initial)
        else:
            state = first_chains(key, problem, sizes, initial)
        width = min(max(sizes["narrowest"], min(256, 2**26 // search.beam_work())), sizes["widest"])
        course, share = Course.begun(course_key, guide, width), Share.begun()
        credit = jnp.float32(_FIRST_CELLS * guide.jobs / (width * search.beam_work()))
        beam = _levels.Beam.empty(guide, sizes["widest"])
        own = _Own(beam, guide.survey(), course, credit, share, state.own)
        metrics = {"width": jnp.float32(sizes["beam"])} | state.metrics
        if self.local_search:
            metrics["beam_share"] = share.ratio / (1 + share.ratio)
        return state.replace(metrics=metrics, own=own)

    def advance(self, state: State, problem: Problem) -> State:
        if self.local_search and self._only != "beam":
            state = self._search_locally(state, problem)
        return state if self._only == "local" else self._descend(state, problem)

    def _halves(self) -> Halves | None:
        halves = (with_attributes(self, _only=half) for half in ("beam", "local"))
        return Halves(*halves) if self.local_search else None

    def _search_locally(self, state: State, problem: Problem) -> State:
        own = state.own
        after = self._sized_local(problem).advance(state.replace(own=own.local), problem)
        gain = jnp.nan_to_num((state.best_cost - after.best_cost).astype(jnp.float32), posinf=0)
        own = own._replace(local=after.own, share=own.share.after_local(gain))
        return after.replace(generation=state.generation, own=own)

    def _descend(self, state: State, problem: Problem) -> State:
        own, sizes, search = state.own, self._sizes(problem), required(problem, ShopBeam)
        (key, course_key), guide = _random.split(state.key), search.guide()
        width = own.course.run_width(sizes["narrowest"])
        credit = jnp.float32(sizes["levels"])
        if not sizes["levels"]:
            cells = jnp.maximum(width, _levels.TILE) * jnp.float32(search.beam_work() / guide.jobs)
            credit = own.credit + own.share.ratio * _CPU_CELLS / cells
        levels = jnp.minimum(credit, guide.jobs).astype(jnp.int32)
        run = _levels.Run(own.survey, own.course.weights(), width, levels, jnp.int32(_FINALISTS))
        beam = _descent.descended(guide, own.beam, run, sizes["levels"] or guide.jobs)
        expanded = (beam.depth - own.beam.depth) * width
        rated = expanded * (guide.jobs - (beam.depth + own.beam.depth) // 2)

        ends = beam.depth == guide.jobs
        order = jnp.where(ends, beam.best_orders(guide, 1, _FINALISTS), state.best)
        cost = score(problem, order)[0]
        share, takes = own.share.after_run(cost, state.best_cost, own.course.is_wide)
        course = own.course.after(course_key, guide, cost, sizes["widest"])
        if_ended = functools.partial(jnp.where, ends)
        course, share = jax.tree.map(if_ended, (course, share), (own.course, own.share))
        metrics = {"width": width}
        if self.local_search:  # Half of a GPU's chains go on with their own orders.
            given = ends & takes & (indices(len(state.costs)) % 2 == 0)
            population = jnp.where(given[:, None], order, state.population)
            state = state.replace(population=population, costs=jnp.where(given, cost, state.costs))
            metrics["beam_share"] = share.ratio / (1 + share.ratio)
        else:
            state = state.welcome(order[0], cost, ends)
        state = state.next(rated, **metrics).offer(order, cost[None]).replace(key=key)
        credit = jnp.where(ends, 0, credit % 1)
        beam = beam._replace(depth=beam.depth * ~ends)
        return state.replace_own(beam=beam, course=course, credit=credit, share=share)
