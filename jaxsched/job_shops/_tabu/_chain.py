"""One chain of tabu search, for a generation. A GPU runs it as a thread, and a CPU as one fused loop."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.job_shops._tabu._graph import Frame, Graph, graph_of, moved, updated
from jaxsched.job_shops._tabu._neighbourhood import Memory, Neighbourhood, live_bits, marked
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import largest, where_tree, while_loop

_TENURES = 5  # The tenure is drawn for each move, from so many.


class Rules(NamedTuple):
    frame: Frame
    moves: Array
    tenure: Array  # The shortest.
    noise: Array


class Plan(NamedTuple):
    order: Array
    choices: Array


class Chain(NamedTuple):
    present: Plan
    best: Plan  # Since the chain last began anew.
    best_cost: Array
    # The moves since it found that; the largest int32 if it has met a path with no move.
    idle: Array


class _Search(NamedTuple):
    made: Array
    graph: Graph
    low: Array  # The places that the last move has touched.
    high: Array
    marks: Array
    best: Plan
    best_cost: Array
    idle: Array


def searched(rules: Rules, row: tuple[Chain, Array]) -> tuple[Chain, Array]:
    """Return a chain after its moves, and how many those were. `row` has its seed. Nothing begins as tabu."""
    (chain, seed), frame, stuck = row, rules.frame, largest(jnp.int32)

    def step(search: _Search) -> _Search:
        graph = updated(frame, search.graph, search.low, search.high)
        word = _random.draw(seed, search.made)
        live = live_bits(rules.tenure + _random.to_range(word, _TENURES))
        memory = Memory(search.marks, live, search.best_cost, rules.noise)
        cost, choice = Neighbourhood(frame, graph, memory).best(word)
        is_best, plan = cost < search.best_cost, Plan(graph.order, graph.choices)
        best = where_tree(is_best, plan, search.best)
        idle = jnp.where(jnp.isinf(choice.rank), stuck, (search.idle + 1) * ~is_best)
        graph, low, high = moved(frame, graph, choice.move)
        marks = marked(search.marks, graph.place, choice.move, low, high)
        best_cost = jnp.minimum(cost, search.best_cost)
        return _Search(search.made + 1, graph, low, high, marks, best, best_cost, idle)

    zero, size = jnp.int32(0), len(frame.shop.job)
    graph, marks = graph_of(frame, *chain.present), jnp.zeros(size, jnp.uint32)
    search = _Search(zero, graph, zero, zero + size - 1, marks, *chain[1:])
    search = while_loop(lambda x: (x.made < rules.moves) & (x.idle < stuck), step, search)
    present = Plan(search.graph.order, search.graph.choices)
    return Chain(present, search.best, search.best_cost, search.idle), search.made
