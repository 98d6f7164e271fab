"""The best allocation of a limited resource for each order: a batched interior-point method.

With r = lower + x * width and C the operations' ends, the programme is

    minimise C[last]   subject to   C - C[up] - time(r) >= 0,   C - C[left] - time(r) >= 0,
                                    0 <= x <= 1,   sum(x * share) <= 1 in each group.

The multipliers of the first two constraints are a unit flow over the grid. Eliminating x from a
Newton step leaves the Laplacian of the grid with one diagonal in each cell, and one more right side
for each budget. The iterates only propose: the makespan is that of a feasible allocation, and the
bound is the Lagrangian of an exact flow, so both hold whatever rounding does to the steps.
"""

import functools
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import bounded, over_tiles
from jaxsched.resource_shops._forms import _laplacian
from jaxsched.resource_shops._recurrence import Linear, Power
from jaxsched.shops._forms import _diagonals
from jaxsched.toolbox._arrays import indices, inverse, take, take_along, while_loop

_MAX_STEPS = 80
_TO_BOUNDARY = 0.95
_GPU_UNROLL = 10  # Steps of a scan over the grid that share their counter and their copies.


class Programme(NamedTuple):
    """The data of the programme above. Arrays are `[jobs, machines]` unless noted."""

    model: Linear | Power
    lower: Array
    upper: Array  # No more than the group's budget allows.
    share: Array  # The part of its group's spare budget that an operation takes at `upper`.
    ceiling: Array  # `upper` without the margin that is kept for rounding.
    groups: Array  # `[machines, groups]`, 1 where a machine draws on a group's budget.
    whole: Array  # `[groups]`: the spare budget without that margin, as a share.


class Solution(NamedTuple):
    resources: Array
    makespan: Array
    bound: Array


class _Constraints(NamedTuple):
    """One value for each constraint: slacks, multipliers, or steps of either."""

    up: Array
    left: Array
    low: Array  # The slack is x.
    high: Array
    budget: Array


class _Iterate(NamedTuple):
    slack: _Constraints
    dual: _Constraints
    error: Array  # The true slack of `up` and `left` minus the stored one; times are not linear.
    centring: Array
    best: Solution
    steps: Array


class Request(NamedTuple):
    programme: Programme
    accuracy: Array | float  # The relative gap between makespan and bound at which to stop.


def allocate(request: Request, orders: Array) -> Solution:
    """Return the solution for each of `[P, jobs]` orders. Its resources are `[P, positions, machines]`."""
    chex.assert_shape(orders, (None, len(request.programme.lower)))
    wide, gpu = (functools.partial(_solve, unroll) for unroll in (1, _GPU_UNROLL))
    cpu = functools.partial(over_tiles, wide, tile=64, fuse=False)
    (machines, groups), cells = request.programme.groups.shape, request.programme.lower.size
    words = cells * (3 * machines + 8 * groups + 30)  # The band, the right sides, and the iterates.
    return by_platform(cpu, bounded(wide, words), request, orders, bounded(gpu, words))


def _solve(unroll: int, request: Request, orders: Array) -> Solution:
    programme, accuracy = request
    cells = jax.tree.map(lambda x: take(x, orders).transpose(1, 2, 0), programme[:5])
    programme = Programme._make((*cells, *programme[5:]))
    start, unit = _start(programme, unroll)

    def is_open(iterate: _Iterate) -> Array:
        return iterate.best.makespan > iterate.best.bound * (1 + accuracy)

    def improve(iterate: _Iterate) -> _Iterate:
        # An order that is done keeps its answer, so that it does not depend on its neighbours.
        old, moved = iterate.best, _newton(programme, unit, iterate, unroll)
        new = _certify(programme, unit, moved.slack, moved.dual, unroll)
        lower = is_open(iterate) & (new.makespan < old.makespan)
        higher = is_open(iterate) & (new.bound > old.bound)
        return moved._replace(best=Solution(*map(jnp.where, (lower, lower, higher), new, old)))

    best = while_loop(lambda i: is_open(i).any() & (i.steps < _MAX_STEPS), improve, start).best
    resources = best.resources.transpose(2, 0, 1)
    return Solution(resources, best.makespan, jnp.minimum(best.bound, best.makespan))


def _start(programme: Programme, unroll: int) -> tuple[_Iterate, Array]:
    """Return a centred point, and the unit in which each order's times are measured."""
    x = 0.5 / _overdraft(programme, programme.share) + 0 * programme.share
    resources = _resources(programme, x)
    times = programme.model.time(resources)
    unit = _diagonals.heads(times, unroll)[-1, -1]
    times = times / unit
    margin = 1 / sum(times.shape[:2])
    ends = _diagonals.heads(times + margin, unroll)
    spare = 1 - _by_group(programme, x * programme.share)
    slack = _Constraints(ends - _above(ends) - times, ends - _before(ends) - times, x, 1 - x, spare)
    dual = jax.tree.map(lambda s: 0.2 * margin / s, slack)
    best = Solution(resources, unit, jnp.zeros_like(unit))
    error, centring = jnp.zeros_like(x), jnp.full_like(unit, 0.2)
    return _Iterate(slack, dual, error, centring, best, jnp.int32(0)), unit


def _newton(programme: Programme, unit: Array, iterate: _Iterate, unroll: int) -> _Iterate:
    slack, dual, error = iterate[:3]
    products = sum((s * d).reshape(-1, len(unit)).sum(0) for s, d in zip(slack, dual, strict=True))
    target = iterate.centring * products / sum(s.size // len(unit) for s in slack)
    ideal = _Constraints(*(target / s for s in slack))
    weight = _Constraints(*(d / s for s, d in zip(slack, dual, strict=True)))
    width, resources = programme.upper - programme.lower, _resources(programme, slack.low)
    fall, curve = programme.model.derivatives(resources)
    fall, curve = fall * width / unit, curve * width**2 / unit

    # Along axis 2: the step at today's prices, then the response to each group's price.
    def sides(first: Array, responses: Array | float = 0.0) -> Array:
        others = jnp.broadcast_to(responses, (*first.shape[:2], len(dual.budget), len(unit)))
        return jnp.concatenate([first[:, :, None], others], axis=2)

    group_share = programme.share[:, :, None] * programme.groups[:, :, None]
    net_pull = ideal.low - ideal.high - _spread(programme, dual.budget) * programme.share
    pull = sides(net_pull, -group_share)
    from_up = sides(ideal.up - weight.up * error)
    from_left = sides(ideal.left - weight.left * error)
    stiffness = weight.low + weight.high + (dual.up + dual.left) * curve
    twist = sides(fall**2 * (weight.left * ideal.up - weight.up * ideal.left))
    a, b, g, d = (x[:, :, None] for x in (weight.up, weight.left, fall, stiffness))
    whole = d + g**2 * (a + b)
    up, left, across = a * (d / whole), b * (d / whole), g**2 * a * (b / whole)
    flow_up = (d * from_up - a * g * pull + twist) / whole
    flow_left = (d * from_left - b * g * pull - twist) / whole

    excess = (flow_up + flow_left).at[:-1].add(-flow_up[1:]).at[:, :-1].add(-flow_left[:, 1:])
    edges = up[:, :, 0], left[:, :, 0], across[:, :, 0]
    ends = _laplacian.solve(*edges, excess.at[-1, -1, 0].add(-1), unroll)
    rise_up, rise_left = ends - _above(ends), ends - _before(ends)
    dx = (g * (from_up + from_left - a * rise_up - b * rise_left) + pull) / whole
    flow_up -= up * rise_up + across * (rise_up - rise_left)
    flow_left -= left * rise_left + across * (rise_left - rise_up)

    use = (group_share[:, :, :, None] * dx[:, :, None]).sum((0, 1))
    matrix = jnp.eye(len(use), dtype=use.dtype)[..., None] / weight.budget - use[:, 1:]
    price_step = _solve_small(matrix, use[:, 0] + (ideal.budget - dual.budget) / weight.budget)
    dx, rise_up, rise_left, flow_up, flow_left = (
        x[:, :, 0] + sum(x[:, :, 1 + group] * step for group, step in enumerate(price_step))
        for x in (dx, rise_up, rise_left, flow_up, flow_left)
    )

    gain = fall * dx + error
    slack_step = _Constraints(
        rise_up + gain, rise_left + gain, dx, -dx, -_by_group(programme, dx * programme.share)
    )
    bounds = ideal.low - weight.low * dx - dual.low, ideal.high + weight.high * dx - dual.high
    dual_step = _Constraints(flow_up - dual.up, flow_left - dual.left, *bounds, price_step)
    # On a GPU, a kernel that made the steps and their lengths would spill registers.
    if unroll > 1:
        slack_step, dual_step = lax.optimization_barrier((slack_step, dual_step))
    primal_length, dual_length = _length(slack, slack_step), _length(dual, dual_step)
    return iterate._replace(
        slack=jax.tree.map(lambda s, step: s + primal_length * step, slack, slack_step),
        dual=jax.tree.map(lambda d, step: d + dual_length * step, dual, dual_step),
        error=(1 - primal_length) * error
        - programme.model.bend(resources, primal_length * dx * width) / unit,
        centring=((1 - jnp.minimum(primal_length, dual_length)) ** 2).clip(0.1, 0.6),
        steps=iterate.steps + 1,
    )


def _certify(
    programme: Programme, unit: Array, slack: _Constraints, dual: _Constraints, unroll: int
) -> Solution:
    x = slack.low / _overdraft(programme, slack.low * programme.share)
    resources = _resources(programme, x)
    makespan = _diagonals.heads(programme.model.time(resources), unroll)[-1, -1]

    flow, prices = _diagonals.path_flow(dual.up / (dual.up + dual.left), unroll), dual.budget * unit
    width = programme.upper - programme.lower
    price = _spread(programme, prices) * programme.share / jnp.where(width > 0, width, 1)
    model, lower = programme.model, programme.lower
    r = model.cheapest(flow, price, lower, programme.ceiling)
    spent, budgets = (flow * model.time(r)).sum((0, 1)), (prices * programme.whole[:, None]).sum(0)
    bound = spent + (price * (r - lower)).sum((0, 1)) - budgets
    # The flow is rounded at each cell of a path. A time is rounded at the size of its resource's
    # effect, which may be far above its own.
    effects = ((flow * model.fall(r) + price) * r).sum((0, 1))
    rounding = (sum(x.shape[:2]) + 16) * (spent + budgets) + 4 * effects
    return Solution(resources, makespan, bound - rounding * jnp.finfo(bound.dtype).eps)


def _length(values: _Constraints, steps: _Constraints) -> Array:
    """Return the longest step, up to 1, that leaves every value positive."""
    ratios = [(-s / v).reshape(-1, v.shape[-1]).max(0) for v, s in zip(values, steps, strict=True)]
    return _TO_BOUNDARY / jnp.stack(ratios).max(0).clip(_TO_BOUNDARY)


def _solve_small(matrix: Array, side: Array) -> Array:
    """Solve positive definite `[groups, groups, P]` systems by Gauss-Jordan elimination."""
    rows = jnp.concatenate([matrix, side[:, None]], axis=1)
    for i in range(len(rows)):
        pivot_row = rows[i] / rows[i, i]
        is_pivot = (indices(len(rows)) == i)[:, None, None]
        rows = jnp.where(is_pivot, pivot_row, rows - rows[:, i, None] * pivot_row)
    return rows[:, -1]


def _resources(programme: Programme, x: Array) -> Array:
    return jnp.minimum(programme.lower + x * (programme.upper - programme.lower), programme.upper)


def _by_group(programme: Programme, values: Array) -> Array:
    return (values.sum(0)[:, None] * programme.groups[..., None]).sum(0)


def _spread(programme: Programme, values: Array) -> Array:
    """Give each machine its group's value, from `[groups, P]` to `[machines, P]`."""
    return (programme.groups[..., None] * values).sum(1)


def _overdraft(programme: Programme, shares: Array) -> Array:
    """Return the sum of `shares` in each machine's group, or 1 if that is more, `[machines, P]`."""
    return _spread(programme, jnp.maximum(_by_group(programme, shares), 1))


def _above(values: Array) -> Array:
    return jnp.pad(values[:-1], ((1, 0),) + ((0, 0),) * (values.ndim - 1))


def _before(values: Array) -> Array:
    return jnp.pad(values[:, :-1], ((0, 0), (1, 0)) + ((0, 0),) * (values.ndim - 2))


def allocate_by_job(request: Request, orders: Array) -> Solution:
    solution = allocate(request, orders)
    return solution._replace(resources=take_along(solution.resources, inverse(orders)))
