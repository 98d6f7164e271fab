"""Many of EVOL-1's iterations at once, in arrays of fixed size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._duplicates import repeats_earlier
from jaxsched.breeding._row_steps import with_steps
from jaxsched.breeding._selection import interval_of
from jaxsched.core._population import score
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices._forms import either
from jaxsched.devices._sorts import as_words
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import dynamic_slice, fori_loop, indices, largest, pad, scan, take

# The iterations of a step share this many draws of a crossover, so that each pair of parents
# passes through one crossover and not through all.
_DRAWS = 32


class Sizes(NamedTuple):
    batch: int
    mu: int
    mutants: int  # Rows for M1, and as many for M2.
    searches: int  # The most calls of LO in a step.
    neighbours: int  # Rows for each call of LO.
    swaps: int  # The size of the whole neighbourhood.


class Crossed(NamedTuple):
    children: Array  # Each iteration's first child, and then each one's second.
    firsts: Array  # Each child's first parent,
    seconds: Array  # and its second.
    crossover: Array  # Each iteration's crossover.
    parent: Array  # Each iteration's best parent.


def cross(key: Array, state: State, batch: int, tournament_size: int) -> Crossed:
    """Return a child for each of two members, with the other or with the best of a tournament."""
    groups, size = min(batch, _DRAWS), len(state.costs)
    width = -(-batch // groups)
    keys = _random.split(key, 4)
    parents = _random.two_distinct(keys[0], groups * width, size)
    mates = parents[:, ::-1]
    if tournament_size > 1:  # The population is sorted, so the better member has the lower index.
        rivals = _random.below(keys[3], (tournament_size - 1, *mates.shape), size)
        mates = jnp.minimum(mates, rivals.min(0))
    edges = jnp.cumsum(state.own.chances)
    points = _random.uniform(keys[1], (groups, 1)) * edges[-1]
    drawn = (points >= edges[:-1]).sum(1, dtype=jnp.int32)
    cuts = _random.two_distinct(keys[2], groups * width, state.population.shape[1] + 1)
    crossovers = [
        lambda a, b, cuts: operators.pmx(None, a, b, cuts=cuts),
        lambda a, b, cuts: operators.ox(None, a, b, cuts=cuts),
        lambda a, b, cuts: operators.cx(None, a, b),
        lambda a, b, cuts: operators.two_point(None, a, b, cuts=cuts),
    ][: len(edges)]

    def group(population: Array, own: Array, mates: Array, cuts: Array) -> tuple[Array, ...]:
        first, second = (take(population, p.T.ravel()) for p in (own, mates))
        return first, second, jnp.tile(cuts, (2, 1))

    def in_turn(population: Array, *groups: Array) -> Array:
        def one(_: None, data: tuple[Array, ...]) -> tuple[None, Array]:
            return None, lax.switch(data[0], crossovers, *group(population, *data[1:]))

        return scan(one, None, groups)[1]

    def at_once(population: Array, drawn: Array, *groups: Array) -> Array:
        # A GPU makes all the crossovers sooner than it can ask the host which one to make.
        rows = jax.vmap(group, (None, 0, 0, 0))(population, *groups)
        made = [jax.vmap(crossover)(*rows) for crossover in crossovers]
        return lax.select_n(jnp.broadcast_to(drawn[:, None, None], made[0].shape), *made)

    by_group = (x.reshape(groups, width, 2) for x in (parents, mates, cuts))
    children = either(in_turn, at_once, state.population, drawn, *by_group)
    children = children.reshape(groups, 2, width, -1).swapaxes(0, 1).reshape(2, groups * width, -1)
    children, firsts = children[:, :batch].reshape(2 * batch, -1), parents[:batch].T.ravel()
    seconds = mates[:batch].T.ravel()
    return Crossed(children, firsts, seconds, drawn.repeat(width)[:batch], mates.min(1)[:batch])


class Searched(NamedTuple):
    neighbours: Array
    origins: Array  # The member that each neighbour comes from.
    members: Array  # That of each call of LO, or -1 if it is not made.


def search(key: Array, state: State, sizes: Sizes, wanted: Array) -> Searched:
    """Return the next unseen swap neighbours of some of the best members."""
    jobs, tried = state.population.shape[1], state.own.tried
    open_before = with_steps(
        lambda steps, is_open: steps.running_count(is_open) + is_open,
        (tried[None, : sizes.mu] < sizes.swaps).astype(jnp.int32),
    )[0]
    picks = _random.below(key, (sizes.searches,), open_before[-1])
    members = interval_of(open_before, picks).clip(0, sizes.mu - 1)
    # Swap s exchanges position s % jobs with the one s // jobs + 1 further on, cyclically.
    start = _random.to_range(take(state.own.prints, members)[:, 0], sizes.swaps)
    first_unseen = start + take(tried, members)
    swap = (first_unseen[:, None] + indices(sizes.neighbours)) % max(sizes.swaps, 1)
    positions = jnp.stack([swap % jobs, (swap + swap // jobs + 1) % jobs], axis=2).reshape(-1, 2)
    origins = members.repeat(sizes.neighbours)
    fires = (indices(sizes.searches) < wanted) & (open_before[-1] > 0)
    searched = once_each(jnp.where(fires, members, -1), sizes.mu)
    neighbours = operators.swap(None, take(state.population, origins), positions=positions)
    return Searched(neighbours, origins, searched)


def score_used(problem: Problem, candidates: Array, used: Array, dtype: DTypeLike) -> Array:
    """Return the costs of the used rows. A CPU scores them in blocks, and spends little on the others."""
    block = -(-len(used) // 16)

    def some(problem: Problem, candidates: Array, used: Array) -> Array:
        flags = pad(used, 0, 16 * block - len(used)).astype(jnp.int32)
        (rows,), (count,) = with_steps(
            lambda steps, flags: steps.compact(indices(len(flags)) * flags, flags), flags[None]
        )

        def score_block(i: Array, costs: Array) -> Array:
            part = dynamic_slice(rows, i * block, block)
            return costs.at[part].set(score(problem, take(candidates, part)).astype(dtype))

        return fori_loop(-(-count // block), score_block, jnp.zeros(len(used), dtype))

    def every(problem: Problem, candidates: Array, _: Array) -> Array:
        return score(problem, candidates).astype(dtype)

    return either(some, every, problem, candidates, used)


def once_each(members: Array, size: int) -> Array:
    """Return `members` with -1 for every repeat of a member."""
    slot = indices(len(members))
    first = jnp.full(size + 1, len(members), jnp.int32).at[members + 1].min(slot)
    return jnp.where(take(first, members + 1) == slot, members, -1)


def staying(
    costs: Array, new_costs: Array, prints: Array, changed: Array, firsts: Array | None
) -> Array:
    """Return which members, children and changes may stay. `changed` has each change's member, or -1.

    With `firsts`, the children's first parents, every newcomer must be no worse than its parent.
    """
    size, children = len(costs), len(new_costs) - len(changed)
    enters, replaced = pad(changed >= 0, children, 0, True), pad(changed, children, 0, -1)
    if firsts is not None:
        own = take(costs, jnp.concatenate([firsts, changed.clip(0)]))
        enters &= new_costs <= own
        replaced = jnp.concatenate([firsts, jnp.where((new_costs < own)[children:], -1, changed)])
    live = pad(enters, size, 0, True)
    stays = live & ~repeats_earlier(prints, live).at[:size].set(False)
    leaves = jnp.where(stays[size:] & (replaced >= 0), replaced, len(live))
    return stays.at[leaves].set(False, mode="drop")


def best_staying(costs: Array, stays: Array, count: int) -> Array:
    """Return the best `count` rows that stay, best first. Members come before newcomers of equal cost."""
    words = as_words(costs)  # One key sorts sooner than two.
    words = jnp.where(stays, jnp.minimum(words, largest(words.dtype) - 1), largest(words.dtype))
    return lax.sort((words, indices(len(costs))), num_keys=1)[1][:count]
