"""The moves on a critical path, and the choice among them.

A **block** is a run of the path on one machine. A walk along the path offers two moves at each operation:
the block's first goes behind it, or it goes before the block's first. A walk in the other direction does the
same for the block's last. Together that is the neighbourhood N7 (Zhang, Li, Guan and Rao, 2007). A move's
cost is estimated as by Balas and Vazacopoulos (1998), but from running sums, in constant time. In a flexible
shop, an operation may also go to the promising places on its other machines (Mastrolilli and Gambardella).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.job_shops._tabu._graph import Frame, Graph, Move, get, may_reach
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import at, fori_loop, indices, where_tree, while_loop

_LONGEST_TENURE = 16
_MOVED, _PASSED = np.uint32(1), np.uint32(1 << _LONGEST_TENURE)
_TABU = 2.0**40  # In units of noise, a rank beyond that of any move that is allowed.


class Memory(NamedTuple):
    """What is tabu: to put two operations back after one has passed the other, or one on another machine."""

    marks: Array  # For each operation, a bit for each recent move that moved it, and one if it was passed.
    live: Array  # The bits of the moves within the tenure.
    record: Array  # A move that promises less than this is allowed anyway.
    noise: Array  # Estimates that differ by less than this count as a tie, and chance decides.


def marked(marks: Array, place: Array, move: Move, low: Array, high: Array) -> Array:
    """Return the marks one move later. What it has passed on other machines is never asked about."""
    is_moved, is_passed = indices(len(marks)) == move.side >> 1, (low <= place) & (place <= high)
    return ((marks << 1) & ~_PASSED) | jnp.where(is_moved, _MOVED, is_passed * _PASSED)


def live_bits(tenure: Array) -> Array:
    recent = (_MOVED << jnp.minimum(tenure, _LONGEST_TENURE).astype(jnp.uint32)) - 1
    return recent * (_MOVED | _PASSED)


class Choice(NamedTuple):
    """The best move so far. Its rank is infinite if there is none."""

    rank: Array
    move: Move
    word: Array  # The state of a generator that is cheap enough for each move.


class _Block(NamedTuple):
    """A block from its first operation up to the present one."""

    first: Array
    clock: Array  # When the others would end without the first.
    longest: Array  # The longest path that would then leave one of them along its job.
    leaving: Array  # The longest that leaves any of them now.
    marks: Array  # Those of the others.


class Neighbourhood(NamedTuple):
    frame: Frame
    graph: Graph
    memory: Memory

    def best(self, word: Array) -> tuple[Array, Choice]:
        """Return the graph's cost, and the best move."""

        def walk(turn: Array, carry: tuple[Array, Choice]) -> tuple[Array, Choice]:
            choice, direction = carry[1], turn ^ (word & 1).astype(jnp.int32)
            cost, origin = self._origin(direction, _random.mix(choice.word))
            return cost, self._walked(origin, cost, choice, turn == 0)

        zero = jnp.int32(0)
        nothing = Choice(jnp.float32(jnp.inf), Move(zero, zero, zero), word)
        return fori_loop(2, walk, (self.memory.record, nothing))

    def _along_job(self, side: Array) -> Array:
        return get(self.graph.far, get(self.frame.by_job, side))

    def _along_machine(self, side: Array) -> Array:
        return get(self.graph.far, get(self.graph.by_machine, side))

    def _is_safe(self, side: Array, anchor: Array) -> Array:
        return ~may_reach(self.frame, self.graph, get(self.frame.by_job, side), anchor)

    def _origin(self, direction: Array, word: Array) -> tuple[Array, Array]:
        """Return the longest path's length, and the side at which one of them begins."""
        origins = self.frame.origins

        def consider(job: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            side = at(origins.ravel(), direction * origins.shape[1] + job)
            length = get(self.graph.far, side) + self._along_job(side ^ 1)
            wins_tie = (word >> (job & 31).astype(jnp.uint32)) & 1 == 1
            wins = (job == 0) | (length > best[0]) | ((length == best[0]) & wins_tie)
            return jnp.where(wins, length, best[0]), jnp.where(wins, side, best[1])

        return fori_loop(
            origins.shape[1], consider, (jnp.zeros_like(self.memory.record), direction)
        )

    def _offered(
        self,
        choice: Choice,
        move: Move,
        cost: Array,
        estimate: Array,
        is_tabu: Array,
        is_safe: Array,
    ) -> Choice:
        word = choice.word * np.uint32(747796405) + np.uint32(2891336453)
        luck, is_tabu = _random.to_unit(word), is_tabu & (estimate >= self.memory.record)
        rise = (estimate - cost).astype(jnp.float32) + luck * self.memory.noise
        rank = jnp.where(is_tabu, (1 + luck) * _TABU * self.memory.noise, rise)
        wins = is_safe & (rank < choice.rank)
        move = where_tree(wins, move, choice.move)
        return Choice(jnp.where(wins, rank, choice.rank), move, word)

    def _walked(
        self, origin: Array, cost: Array, choice: Choice, changes_machines: Array
    ) -> Choice:
        graph = self.graph

        def step(carry: tuple[Array, _Block, Choice]) -> tuple[Array, _Block, Choice]:
            side, block, choice = carry
            block, choice = self._within_block(side, block, cost, choice)
            if self.frame.shop.times.shape[1] > 1:
                others = (at(self.frame.shop.counts, side >> 1) - 1) * changes_machines
                choice = fori_loop(others, lambda k, x: self._elsewhere(side, k, cost, x), choice)
            by_job, by_machine = self._along_job(side), self._along_machine(side)
            leaves = (by_job > by_machine) | ((by_job == by_machine) & (choice.word >> 31 == 1))
            leaves |= ~self.frame.is_operation(get(graph.by_machine, side))
            onward = jnp.where(leaves, get(self.frame.by_job, side), get(graph.by_machine, side))
            return onward, block._replace(first=jnp.where(leaves, onward, block.first)), choice

        start = origin, _Block(origin, cost, cost, cost, choice.word), choice
        return while_loop(lambda carry: self.frame.is_operation(carry[0]), step, start)[2]

    def _within_block(
        self, side: Array, block: _Block, cost: Array, choice: Choice
    ) -> tuple[_Block, Choice]:
        graph, first, begins = self.graph, block.first, side == block.first
        time, ready, rest = get(graph.time, side), self._along_job(side ^ 1), self._along_job(side)
        first_time, first_ready = get(graph.time, first), self._along_job(first ^ 1)
        free, beyond = self._along_machine(first ^ 1), self._along_machine(side)
        marks, first_marks = at(self.memory.marks, side >> 1), at(self.memory.marks, first >> 1)
        # No new order helps a block that begins at time 0, unless it changes the block's last.
        may_help = ~begins & (first_ready > 0)

        clock = jnp.maximum(block.clock, ready) + time
        longest = jnp.maximum(block.longest, clock + rest)
        end = jnp.maximum(clock, first_ready) + first_time
        estimate = jnp.maximum(longest, end + jnp.maximum(self._along_job(first), beyond))
        move = Move(first, side, at(graph.choices, first >> 1))
        is_tabu = self._have_met(first_marks, block.marks | marks)
        choice = self._offered(
            choice, move, cost, estimate, is_tabu, may_help & self._is_safe(first, side)
        )

        end = jnp.maximum(free, ready) + time
        delay = jnp.maximum(end, first_ready) - (get(graph.far, first ^ 1) - first_time)
        through = jnp.maximum(block.leaving, get(graph.far, side ^ 1) - time + beyond)
        move = Move(side ^ 1, first ^ 1, at(graph.choices, side >> 1))
        is_tabu = self._have_met(marks, block.marks | first_marks)
        estimate, is_safe = jnp.maximum(end + rest, through + delay), self._is_safe(*move[:2])
        choice = self._offered(choice, move, cost, estimate, is_tabu, may_help & is_safe)

        leaving = jnp.maximum(block.leaving * ~begins, get(graph.far, side ^ 1) + rest)
        clock, marks = jnp.where(begins, free, clock), (block.marks | marks) * ~begins
        return _Block(first, clock, longest * ~begins, leaving, marks), choice

    def _have_met(self, marks: Array, others: Array) -> Array:
        crossed = (marks << _LONGEST_TENURE) | (marks >> _LONGEST_TENURE)
        return crossed & others & self.memory.live != 0

    def _elsewhere(self, side: Array, other: Array, cost: Array, choice: Choice) -> Choice:
        """Offer the places on another machine, from the last that is free in time to the first that suits."""
        frame, graph = self.frame, self.graph
        option = other + (other >= at(graph.choices, side >> 1))
        time, ring = frame.option(side, option)
        ready, rest = self._along_job(side ^ 1), self._along_job(side)
        is_tabu = at(self.memory.marks, side >> 1) & self.memory.live & (_PASSED - 1) != 0

        def is_early(onward: Array) -> Array:
            return frame.is_operation(onward) & (get(graph.far, onward ^ 1) <= ready)

        def offer(carry: tuple[Array, Array, Choice]) -> tuple[Array, Array, Choice]:
            onward, _, choice = carry
            anchor, tail = get(graph.by_machine, onward ^ 1) ^ 1, get(graph.far, onward)
            end = jnp.maximum(ready, get(graph.far, anchor ^ 1)) + time
            is_safe = self._is_safe(side, anchor) & self._is_safe(side ^ 1, onward ^ 1)
            move, estimate = Move(side, anchor, option), end + jnp.maximum(rest, tail)
            choice = self._offered(choice, move, cost, estimate, is_tabu, is_safe)
            return get(graph.by_machine, onward), frame.is_operation(onward) & (tail > rest), choice

        onward = while_loop(
            is_early, lambda x: get(graph.by_machine, x), get(graph.by_machine, ring)
        )
        return while_loop(lambda carry: carry[1], offer, (onward, jnp.bool(True), choice))[2]
