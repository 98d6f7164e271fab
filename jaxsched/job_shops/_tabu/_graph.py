"""A schedule as a graph that a move mends in place: the disjunctive graph, with its heads and tails.

Time may be read in both directions, so each node has two **sides**. Side `2 * node` looks back, and side
`2 * node + 1` ahead; `side ^ 1` is the other. A link leads from a side to the next one that looks the
same way, so code for one direction serves both. The operations are the first nodes. Then each machine
has one, which closes the ring of its operations, and each job has one, which holds its dates.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.job_shops._recurrence import Operations
from jaxsched.toolbox._arrays import at, filled_up, fori_loop, indices, inside, set_at, take
from jaxsched.toolbox._numbers import is_integer


def get(table: Array, side: Array) -> Array:
    return at(table, inside(side, len(table)))


def put(table: Array, side: Array, value: Array) -> Array:
    return set_at(table, inside(side, len(table)), value)


class Frame(NamedTuple):
    """What no move changes. Arrays by side are `filled_up`."""

    shop: Operations
    by_job: Array
    dates: Array  # `Graph.far` for the nodes that are no operations.
    origins: Array  # `[2, jobs]`: the sides from which all of a job lies back, and those for ahead.

    @classmethod
    def of(cls, shop: Operations, delivery: Array) -> Self:
        """Return the frame for the cost `max(completions + delivery)`."""
        size, machines = len(shop.job), len(shop.idle)
        own, node = indices(size), size + machines + shop.job
        last = jnp.append(shop.first[1:], size) - 1
        before = jnp.where(take(shop.first, shop.job) == own, node, own - 1)
        after = jnp.where(take(last, shop.job) == own, node, own + 1)
        dates = jnp.stack([shop.release, delivery.astype(shop.release.dtype)], 1).ravel()
        dates = filled_up(jnp.pad(dates, (2 * (size + machines), 0)))
        by_job = jnp.stack([2 * before, 2 * after + 1], 1).ravel()
        by_job = jnp.pad(by_job, (0, len(dates) - 2 * size))
        return cls(shop, by_job, dates, jnp.stack([2 * last, 2 * shop.first + 1]))

    def is_operation(self, side: Array) -> Array:
        return side < 2 * len(self.shop.job)

    def option(self, side: Array, choice: Array) -> tuple[Array, Array]:
        """Return the time of an operation's option, and the side of its machine that looks the same way."""
        machine, time = self.shop.option(side >> 1, choice)
        return time, 2 * (len(self.shop.job) + machine) + (side & 1)


class Graph(NamedTuple):
    order: Array  # The operations in an order in which every link leads one way.
    place: Array  # Each operation's place in that.
    choices: Array
    time: Array  # By side, as are the next two.
    by_machine: Array
    far: Array  # The longest path from a side, its own time included: the node's end, or its tail.


class Move(NamedTuple):
    """`side` goes to where `anchor` links, and takes the option `choice`."""

    side: Array
    anchor: Array
    choice: Array


def graph_of(frame: Frame, order: Array, choices: Array) -> Graph:
    """Return the graph of an individual. It has yet to be `updated`."""

    def append(k: Array, carry: tuple[Graph, Array]) -> tuple[Graph, Array]:
        (graph, upcoming), job = carry, at(frame.shop.job, at(order, k))
        operation = at(upcoming, job)
        side, choice = 2 * operation, at(choices, operation)
        graph = _linked(frame, graph, Move(side, frame.option(side, choice)[1], choice))
        places = set_at(graph.order, k, operation), set_at(graph.place, operation, k)
        return Graph(*places, *graph[2:]), set_at(upcoming, job, operation + 1)

    empty = Graph(order, order, choices, frame.dates, indices(len(frame.dates)), frame.dates)
    return fori_loop(len(order), append, (empty, frame.shop.first))[0]


def updated(frame: Frame, graph: Graph, low: Array, high: Array) -> Graph:
    """Return the graph with new ends from place `low` on, and new tails up to place `high`."""

    def settled(far: Array, side: Array) -> Array:
        neighbours = get(far, get(frame.by_job, side)), get(far, get(graph.by_machine, side))
        return put(far, side, jnp.maximum(*neighbours) + get(graph.time, side))

    order = graph.order
    far = fori_loop(len(order) - low, lambda k, x: settled(x, 2 * at(order, low + k)), graph.far)
    far = fori_loop(high + 1, lambda k, x: settled(x, 2 * at(order, high - k) + 1), far)
    return graph._replace(far=far)


def may_reach(frame: Frame, graph: Graph, source: Array, target: Array) -> Array:
    """Return False only if no path leads from one side to the other.

    It holds for all that follows a side for which it holds. Since it compares the very sums that `updated`
    makes, neither zero times nor rounding can mislead it.
    """

    def may_follow(first: Array, second: Array) -> Array:
        end, time, other = get(graph.far, first), get(graph.time, second), get(graph.far, second)
        return end <= other - time if is_integer(end) else end + time <= other  # No overflow.

    has_room = may_follow(source ^ 1, target ^ 1) & may_follow(target, source)
    return frame.is_operation(jnp.maximum(source, target)) & (has_room | (source == target))


def moved(frame: Frame, graph: Graph, move: Move) -> tuple[Graph, Array, Array]:
    """Return the graph after a move, and the first and last places that it has touched.

    The move must be safe: no path may lead from the job's next operation to the new neighbour before the
    moved one, nor from the new neighbour after it to the job's previous operation.
    """
    home = at(graph.place, move.side >> 1)

    def distance(anchor: Array) -> Array:
        ahead = at(graph.place, anchor >> 1) - home
        return jnp.where(frame.is_operation(anchor), jnp.where(anchor & 1, ahead, -ahead), 0).clip(
            0
        )

    # A new machine's neighbour may lie on the wrong side in the order in either direction, but not in both.
    facing = get(graph.by_machine, move.anchor) ^ 1
    side = move.side ^ (distance(move.anchor) == 0)
    length = jnp.maximum(distance(move.anchor), distance(facing)) + 1
    stride, follower = 2 * (side & 1) - 1, get(frame.by_job, side)

    def sort(k: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """Take the places twice: first what stays behind, then the moved one and what may depend on it."""
        order, place, free = carry
        is_second = k >= length
        operation = at(graph.order, home + stride * (k - is_second * length))
        this = 2 * operation + (side & 1)
        is_due = is_second == ((this == side) | may_reach(frame, graph, follower, this))
        order = set_at(order, free, jnp.where(is_due, operation, at(order, free)))
        place = set_at(place, operation, jnp.where(is_due, free, at(place, operation)))
        return order, place, free + stride * is_due

    order, place, _ = fori_loop(2 * length, sort, (graph.order, graph.place, home))
    onward, back = get(graph.by_machine, move.side), get(graph.by_machine, move.side ^ 1)
    links = put(put(graph.by_machine, back ^ 1, onward), onward ^ 1, back)
    graph = _linked(frame, graph._replace(order=order, place=place, by_machine=links), move)
    end = home + stride * (length - 1)
    return graph, jnp.minimum(home, end), jnp.maximum(home, end)


def _linked(frame: Frame, graph: Graph, move: Move) -> Graph:
    side, anchor, choice = move
    onward, time = get(graph.by_machine, anchor), frame.option(side, choice)[0]
    links = put(put(graph.by_machine, side, onward), side ^ 1, anchor ^ 1)
    return graph._replace(
        choices=set_at(graph.choices, side >> 1, choice),
        time=put(put(graph.time, side, time), side ^ 1, time),
        by_machine=put(put(links, onward ^ 1, side ^ 1), anchor, side),
    )
