"""Beam searches that build flow-shop orders, after Libralesso, Focke, Secardin and Jost.

Each level extends `width` partial orders by every open job and keeps the best by a guide. Early on
the guide leans on idle time; by the last level it is the cost. All is float32: it only ranks.
The constants were fitted on the second and third instance of Taillard's size groups.
`unroll` is how many machines one step of a scan takes: 1 on a CPU, and a kernel's worth on a GPU.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.kernels._grid import operate
from jaxsched.toolbox._arrays import indices, scan, take
from jaxsched.toolbox._blocks import settled

# (nodes, share of jobs placed) -> a guide `[width, jobs]`, and a function (parents, jobs) -> nodes.
Expand = Callable[[Any, Array], tuple[Array, Callable[[Array, Array], Any]]]


def makespan_beam(times: Array, width: int, unroll: int, emphasis: Array) -> tuple[Array, Array]:
    """`[width, jobs]` orders and their makespans, grown at the front and at the back in turn.

    The guide mixes the one-machine bound with each machine's idle share at both ends. The bound is
    sharp when jobs far outnumber machines, so idle time then counts for little.
    """
    times = times.astype(jnp.float32)
    jobs, machines = times.shape
    idle_weight = emphasis * 10 * (machines / jobs) ** 3 / machines

    def expand(nodes: Any, placed: Array) -> tuple[Array, Any]:
        # The end being extended comes first. Mirroring the machines swaps the ends.
        table, (front, work), (back, back_work), left = nodes

        def machine(state: Any, data: Any) -> tuple[Any, None]:
            (end, bound, idle), (time, free, done, rest) = state, data
            start = jnp.maximum(end, free[:, None])
            idle += (start - done[:, None]) / (start + time + 1e-9)
            return (start + time, jnp.maximum(bound, start + rest[:, None]), idle), None

        zeros = jnp.zeros((width, jobs), jnp.float32)
        (_, bound, idle), _ = scan(
            machine, (zeros,) * 3, (table, front, work, left + back), unroll=unroll
        )
        idle += ((back - back_work) / (back + 1e-9)).sum(0)[:, None]

        def children(parents: Array, chosen: Array) -> Any:
            time = table[:, chosen]
            grown = (
                _appended(front[:, parents], time, unroll)[::-1],
                (work[:, parents] + time)[::-1],
            )
            other = back[::-1, parents], back_work[::-1, parents]
            return table[::-1], other, grown, (left[:, parents] - time)[::-1]

        return bound * (placed + (1 - placed) * idle * idle_weight), children

    zeros = jnp.zeros((machines, width), jnp.float32)
    root = times.T, (zeros, zeros), (zeros, zeros), zeros + times.sum(0)[:, None]
    sequence, costs = _search(expand, root, width, jobs, unroll)
    return jnp.concatenate([sequence[:, ::2], sequence[:, 1::2][:, ::-1]], axis=1), costs


def flow_time_beam(times: Array, width: int, unroll: int, emphasis: Array) -> tuple[Array, Array]:
    """`[width, jobs]` orders and their flow times, grown at the front.

    The guide is the completions so far, plus what the machines' idle time will cost the jobs still
    to come. Idle time weighs a little more on early machines.
    """
    table = times.astype(jnp.float32).T
    machines, jobs = table.shape

    def expand(nodes: Any, placed: Array) -> tuple[Array, Any]:
        front, work, total = nodes
        weights = 1 + 0.1 * placed * (machines - 1 - indices(machines))

        def machine(state: Any, data: Any) -> tuple[Any, None]:
            (end, idle), (time, free, done, weight) = state, data
            start = jnp.maximum(end, free[:, None])
            return (start + time, idle + weight * (start - done[:, None])), None

        zeros = jnp.zeros((width, jobs), jnp.float32)
        (end, idle), _ = scan(
            machine, (zeros, zeros), (table, front, work, weights / weights.sum()), unroll=unroll
        )

        def children(parents: Array, chosen: Array) -> Any:
            grown = _appended(front[:, parents], table[:, chosen], unroll)
            return grown, work[:, parents] + table[:, chosen], total[parents] + grown[-1]

        return total[:, None] + end + (1 - placed) * jobs * 1.7 * emphasis * idle, children

    zeros = jnp.zeros((machines, width), jnp.float32)
    return _search(expand, (zeros, zeros, zeros[0]), width, jobs, unroll)


def _search(expand: Expand, root: Any, width: int, jobs: int, unroll: int) -> tuple[Array, Array]:
    """The jobs of each last node in the sequence in which they were chosen, and its guide."""

    def level(state: Any, depth: Array) -> tuple[Any, tuple[Array, Array]]:
        nodes, is_open, values = state
        guide, children = expand(nodes, (depth + 1).astype(jnp.float32) / jobs)
        # Until there are `width` real nodes the rest are repeats, which rank behind all real ones.
        guide = jnp.where(values[:, None] < 2e37, jnp.nan_to_num(guide).clip(None, 1e37), 2e37)
        merit, best = lax.top_k(jnp.where(is_open, -guide, -jnp.inf).ravel(), width)
        parents, chosen = best // jobs, best % jobs
        is_open = take(is_open, parents) & (indices(jobs) != chosen[:, None])
        return (children(parents, chosen), is_open, -merit), (parents, chosen)

    def trace_back(node: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        return take(step[0], node), take(step[1], node)

    values = jnp.full(width, 2e37, jnp.float32).at[0].set(0)
    last, steps = scan(level, (root, jnp.ones((width, jobs), bool), values), indices(jobs))
    return scan(trace_back, indices(width), steps, reverse=True)[1].T, last[2]


def _appended(front: Array, times: Array, unroll: int) -> Array:
    def machine(end: Array, data: tuple[Array, Array]) -> tuple[Array, Array]:
        free, end = operate(data[0], end, data[1])
        return end, free if unroll == 1 else settled(free)

    return scan(machine, jnp.zeros_like(front[0]), (front, times), unroll=unroll)[1]
