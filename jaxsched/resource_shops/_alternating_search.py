"""A search for shops whose times depend on a resource, in which orders and allocations take turns."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._chains import first_chains
from jaxsched.algorithms._iterated_greedy import IteratedGreedy
from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._selection import comparable
from jaxsched.core._abilities import offered, required
from jaxsched.core._algorithm import Algorithm, Sizes, cannot_run, sized
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.resource_shops._abilities import Allocation
from jaxsched.sampling import _random
from jaxsched.shops._abilities import Stages
from jaxsched.toolbox._arrays import indices, take

_GAIN = 1e-4  # A smaller relative gain is only the allocation's noise.


class _Own(NamedTuple):
    times: Array  # The operations' times under each member's allocation.
    stale: Array  # The generations since each member last gained.


@dataclasses.dataclass(frozen=True, repr=False)
class AlternatingSearch(Algorithm):
    """Iterated greedy under fixed times proposes orders, and `allocate` gives their true costs.

    An allocation fits its own order so well that every move looks bad under it. So the fixed times
    lie at a random point between the member's own and those of an even allocation. A member that
    stops gaining tries plain moves more often, and at last takes a worse order.

    Args:
        population_size: by default 8 on a CPU, and elsewhere as many as fill the device.
        passes: of `IteratedGreedy` for each allocation; by default about as long as that takes.
        selection: the probability in each generation that a member takes a better one's order.
    """

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    passes: int | None = None
    selection: Rate = rate(0.01)

    def _validate(self) -> None:
        self._count("population_size")
        self._count("passes")

    def misfit(self, problem: Problem) -> str | None:
        return cannot_run(self, problem) if offered(problem, Allocation) is None else None

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        jobs, machines = required(problem, Stages).times.shape
        members = members or (8 if cpu else max(16, min(2048, 2**18 // (jobs * machines))))
        passes = self.passes or (max(4, min(256, jobs * machines // 10)) if cpu else 16)
        return {"members": members, "passes": passes, "beam": 32}

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        even = required(problem, Stages).with_times(None)
        state = first_chains(key, even, self._sizes(problem), initial)
        costs, times = required(problem, Allocation).allocated(state.population)
        own = _Own(times, jnp.zeros(len(costs), jnp.int32))
        return State.first(state.key, state.population, comparable(costs)).replace(own=own)

    def advance(self, state: State, problem: Problem) -> State:
        size, stages, sizes = len(state.costs), required(problem, Stages), self._sizes(problem)
        key, luck_key, move_key, search_key = _random.split(state.key, 4)
        luck, even = _random.uniform(luck_key, (4, size)), stages.times
        blends = even + luck[0, :, None, None] * (state.own.times - even)

        def proposal(key: Array, times: Array, order: Array) -> Array:
            shop = stages.with_times(times)
            search = sized(IteratedGreedy(1), shop, True, {"passes": sizes["passes"]})
            return search.advance(search.start(key, shop, order[None]), shop).best

        starts = operators.insertion(move_key, state.population)
        orders = jax.vmap(proposal)(_random.split(search_key, size), blends, starts)
        jobs, stale = problem.shape[0], state.own.stale
        gives_up = stale >= jobs * jobs // 4 + 4
        is_plain = gives_up | (luck[3] * (stale + jobs) < 0.75 * stale)
        orders = jnp.where(is_plain[:, None], starts, orders)
        costs, times = required(problem, Allocation).allocated(orders)
        costs = comparable(costs)
        stale = jnp.where((costs < state.costs * (1 - _GAIN)) | gives_up, 0, stale + 1)
        taken = (costs <= state.costs) | gives_up
        state = state.next(size).offer(orders, costs)
        rows = (
            jnp.where(taken[:, None], orders, state.population),
            jnp.where(taken, costs, state.costs),
            jnp.where(taken[:, None, None], times, state.own.times),
        )
        rivals = (luck[1] * size).astype(jnp.int32)
        loses = (luck[2] < jnp.float32(self.selection)) & (take(rows[1], rivals) < rows[1])
        orders, costs, times = (take(x, jnp.where(loses, rivals, indices(size))) for x in rows)
        return state.replace(key=key, population=orders, costs=costs, own=_Own(times, stale))
