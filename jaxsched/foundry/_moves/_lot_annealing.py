"""Annealing of a foundry's plan with incremental costs.

A move lifts one lot, prices many places for it from running sums over a window of time, and draws
one of them by the Boltzmann weights. Lots may overlap on a blower, at a price that rises as the plan
cools. Powers of sums are priced by their slopes at the plan that a call begins with, so these costs
only guide. A CPU moves one lot at a time. A GPU moves several at once, each blind to the others.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.algorithms._walks import Calibration, Chains, Walk, arrived
from jaxsched.core._abilities import Moves, required
from jaxsched.core._algorithm import Sizes
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_rows, stored
from jaxsched.foundry import _recurrence
from jaxsched.foundry._recurrence import Exponents, Lots, Prices
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import (
    IN_BOUNDS,
    Index,
    PyTree,
    at,
    dynamic_slice,
    fori_loop,
    indices,
    scan,
    set_at,
    sort_keys,
    take,
)

_STARTS = 16
_BLOWERS = 4  # A move tries the lot's own blower, and others at random.
_OVERLAP = 8  # The price of one slot of overlap at a temperature of 1.
_CLOSED = 16  # A closed slot counts as this many lots.


class Shop(NamedTuple):
    lots: Lots
    prices: Prices
    is_open: Array
    movable: Array
    choices: Array  # `[lots, machines]`: a lot's eligible blowers first.
    choice_counts: Array


class _Rates(NamedTuple):
    """What one more slot or set-up costs."""

    excess: Array  # For a slot over each resource's capacity.
    machine: Array
    setup: Array
    overlap: Array


class _Plan(NamedTuple):
    """A draft, with the room that it leaves and the cells that it holds. Time has a margin before slot 0."""

    machine: Array
    start: Array
    finish: Array
    room: Array  # `[resources, time]`
    held: Array  # `[machines, time]`


class _Site(NamedTuple):
    shop: Shop
    offsets: Array
    movable: Array  # The lots that have not started come first.
    movable_count: Array


class _Chain(NamedTuple):
    plan: _Plan
    rates: _Rates
    seed: Array
    temperature: Array


class _Move(NamedTuple):
    """What changes within a window of time, which begins at `column`."""

    place: tuple[Array, Array, Array]  # The new blower, start and finish.
    column: Array
    old_blower: Array
    old_cells: Array
    new_cells: Array
    freed: Array  # How much of each resource the move gives back.


@dataclasses.dataclass(frozen=True)
class LotWalk(Walk):
    """A chain keeps a draft, in which lots may overlap. Its member is that draft made feasible."""

    shop: Shop
    exponents: Exponents
    span: int  # No lot takes longer, from its set-up to the end of its last rest.

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """Return the walk's sizes. A round moves `width` lots at once."""
        width, rounds = (1, 4096) if cpu else (max(1, min(32, problem.shape[0] // 12)), 32)
        return {"members": members or (1 if cpu else 128), "width": width, "rounds": rounds}

    def calibrate(self, state: State, problem: Problem, sizes: Sizes) -> Calibration:
        """Return the first drafts and the unit of temperature, which is the effect of a small move."""
        weights, exponents = self.shop.prices.weights, self.exponents
        rates = _rates(self.shop, exponents, state.population[0], jnp.float32(0))
        dates = weights[1] * 3.0 ** exponents[5] + weights[4] * 3.0 ** exponents[8]
        effects = rates.excess.mean() + rates.machine.mean() + rates.setup.mean() + dates
        return Calibration(effects.astype(jnp.float32) / 5, drafts=state.population)

    def walked(
        self, key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
    ) -> State:
        (key, settle_key), unit = _random.split(key), state.own.unit
        overlap = _OVERLAP * unit * jnp.sqrt(unit / jnp.maximum(temperature, unit / 1000))
        chains = Chains.of(key, state.own.drafts, temperature)
        drafts = _anneal(self, chains, overlap, sizes)
        settled = required(problem, Moves).settle(settle_key, drafts, state.population)
        plans = jnp.where(problem.is_valid(drafts)[:, None, None], drafts, settled)
        return arrived(state.replace_own(drafts=drafts), problem, plans)


def _anneal(walk: LotWalk, chains: Chains, overlap: Array, sizes: Sizes) -> Array:
    """Return the plans after `rounds` moves of `width` lots each, at this price for a slot of overlap."""
    shop, exponents, span = walk.shop, walk.exponents, walk.span
    plans, overlaps = chains.members, jnp.full(len(chains.members), overlap)
    margin, slots = span + _STARTS, shop.is_open.shape[1]
    length = slots + 2 * span + 2 * _STARTS
    blow = _recurrence.blowing(shop.lots, plans)
    use = _recurrence.use(shop.lots, shop.prices, plans, jnp.int32(0))[..., :length]
    room = shop.prices.capacities[:, :length] - use
    held = _recurrence.cells(shop.lots, plans, shop.movable.astype(jnp.int32), slots)
    finish = _recurrence.stages(shop.lots, blow.start, blow.end).rested[3]
    room = jnp.pad(room, ((0, 0), (0, 0), (margin, length - room.shape[2])), constant_values=2**29)
    held = jnp.pad(held + _CLOSED * ~shop.is_open, ((0, 0), (0, 0), (margin, length - slots)))
    drafts = _Plan(blow.machine, blow.start, finish, room, held)
    rates = jax.vmap(functools.partial(_rates, shop, exponents))(plans, overlaps)
    rows = _Chain(drafts, rates, chains.seeds, chains.temperatures)
    movable = jnp.argsort(~shop.movable, stable=True).astype(jnp.int32)
    count = shop.movable.sum(dtype=jnp.int32)
    chain = functools.partial(_chain, exponents, span, sizes)

    def wide(site: _Site, rows: _Chain) -> Array:
        return jax.vmap(functools.partial(chain, False), (None, 0))(site, rows)

    in_turn = functools.partial(over_rows, functools.partial(chain, True), large=True)
    cpu = in_turn if sizes["width"] == 1 else wide
    moved = by_platform(cpu, wide, _Site(shop, _offsets(shop.lots), movable, count), rows)
    return jnp.where(shop.movable[:, None], moved, plans)


def _offsets(lots: Lots) -> Array:
    """Return each lot's times from the start of its blowing, `[lots, machines, 16]`.

    They are the set-up and the run; where the four rests and the three later stages begin; and their ends.
    """
    by_blower = jax.vmap(lambda run: _recurrence.stages(lots, 0 * run, run), 1, 1)
    begins, ends, rested = by_blower(lots.run)
    return jnp.stack([lots.setup, lots.run, *ends, *begins[1:], *rested, *ends[1:]], 2)


def _rates(shop: Shop, exponents: Exponents, plan: Array, overlap: Array) -> _Rates:
    prices, blow = shop.prices, _recurrence.blowing(shop.lots, plan)
    weights = prices.weights.astype(jnp.float32)
    own = blow.machine == indices(len(prices.staff))[:, None]

    def slope(price: Array | int, amounts: Array, exponent: float) -> Array:
        price, amounts = jnp.float32(price), amounts.astype(jnp.float32)
        if exponent == 1:
            return price + 0 * amounts
        return (price * (amounts + 1)) ** exponent - (price * amounts) ** exponent

    use = _recurrence.use(shop.lots, prices, plan[None], jnp.int32(0))[0]
    over = (use > prices.capacities).sum(1)
    return _Rates(
        weights[0] * jnp.stack([slope(1, *pair) for pair in zip(over, exponents, strict=False)]),
        weights[2] * slope(prices.machine, (own * (blow.end - blow.begin)).sum(1), exponents[6]),
        weights[3] * slope(prices.setup, (own * blow.sets_up).sum(1), exponents[7]),
        overlap,
    )


def _chain(
    exponents: Exponents, span: int, sizes: Sizes, in_tile: bool, site: _Site, chain: _Chain
) -> Array:
    (shop, offsets, movable, count), (plan, rates, seed, temperature) = site, chain
    together, draws = sizes["width"], _BLOWERS * (_STARTS + 1) + 1
    keep = functools.partial(stored, zero=jnp.minimum(count, 0)) if in_tile else lambda tree: tree
    mover = _Mover(shop, offsets, rates, temperature, exponents, span, keep, in_tile)

    def step(number: Array, plan: _Plan) -> _Plan:
        words = _random.draw(seed, number * (together * draws) + indices(together * draws))
        words = keep(words).reshape(together, draws)
        # Evenly spaced, so that no lot comes twice and a job's lots seldom come together.
        gap, turn = jnp.maximum(count // together, 1), indices(together)
        first = _random.to_range(words[0, -1], count)
        lots = take(movable, (first + turn * gap) % jnp.maximum(count, 1))
        if in_tile:
            lot = keep(lots[0])
            return _applied(plan, lot, mover.move(plan, lot, words[0]))
        is_real = turn < count
        moves = jax.vmap(mover.move, (None, 0, 0))(plan, lots, words)
        return _all_applied(plan, lots, is_real, moves)

    plan = fori_loop(sizes["rounds"], step, plan)
    return jnp.stack([plan.machine, plan.start], 1)


class _Mover(NamedTuple):
    shop: Shop
    offsets: Array
    rates: _Rates
    temperature: Array
    exponents: Exponents
    span: int
    keep: Callable[[PyTree], PyTree]
    in_tile: bool

    def move(self, plan: _Plan, lot: Array, words: Array) -> _Move:
        shop, keep, size = self.shop, self.keep, self.span + _STARTS
        own = jax.tree.map(lambda x: at(x, lot), shop.lots)
        others = _random.to_range(words[: _BLOWERS - 1], at(shop.choice_counts, lot))
        machines = keep(jnp.append(at(plan.machine, lot), take(at(shop.choices, lot), others)))
        offsets = self._stacked([at(at(self.offsets, lot), machine) for machine in machines])
        setup, run = offsets[:, :1], offsets[:, 1:2]
        place = _random.to_range(words[_BLOWERS - 1], _STARTS)  # Which start is the present one.
        # Within the window, time counts from `first`.
        place, lead, first = keep((place, setup.max(), at(plan.start, lot) - place - setup.max()))
        starts, column, due = lead + indices(_STARTS), first + size, own.due - first

        # A lot that directly follows its own job needs no set-up, so one before it spares it that.
        def relative(i: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            other = at(own.siblings, i)
            beside = (other != lot) & (at(plan.machine, other) == machines[:, None])
            start = at(plan.start, other) - first
            joins = (beside & (start + run == starts)) + 2 * (beside & (start == starts + run))
            return found[0] | joins, jnp.maximum(found[1], (other != lot) * at(plan.finish, other))

        kin, none = len(own.siblings), (jnp.zeros((_BLOWERS, _STARTS), jnp.int32), jnp.int32(0))
        unroll = 1 if self.in_tile else min(kin, 8)
        joins, latest = keep(fori_loop(kin, relative, none, unroll))
        follows, leads = joins & 1, joins >> 1
        blowing = starts - setup * (1 - follows), starts + run - setup * leads

        def footprint(blower: Index, start: Array) -> tuple[Array, Array]:
            """Return the cells that the lot holds on that blower, and what it needs of each resource."""
            times = at(offsets, blower) + lead + start
            held = (at(at(x, blower), start) for x in blowing)
            edges = keep([*held, *times[2:12], jnp.maximum(times[12], due), *times[13:]])
            spans = edges[:2], *zip(edges[2:9], edges[9:], strict=True)
            cells, *rest = (
                (indices(size) >= a).astype(jnp.int32) - (indices(size) >= b) for a, b in spans
            )
            staff = at(shop.prices.staff, at(machines, blower))
            return keep(cells), self._stacked([staff * cells, own.store * sum(rest[:4]), *rest[4:]])

        cells, needs = footprint(0, place)
        sums = self._running_prices(plan, column, machines, cells, needs, own.store)

        def run_of(row: int, offset: Array) -> Array:
            return dynamic_slice(sums[row], lead + offset, _STARTS)

        def at_blower(blower: int) -> Array:
            times, setup, run = offsets[blower], *offsets[blower, :2]
            begin = jnp.where(follows[blower] > 0, run_of(blower, 0 * run), run_of(blower, -setup))
            stop = jnp.where(leads[blower] > 0, run_of(blower, run - setup), run_of(blower, run))
            cost = stop - begin
            waited = at(sums[_BLOWERS], due.clip(0, size - 1))
            for i in range(7):
                row = _BLOWERS + max(0, i - 3)
                end = run_of(row, times[9 + i])
                cost += (jnp.maximum(end, waited) if i == 3 else end) - run_of(row, times[2 + i])
            return cost

        costs = self._stacked([at_blower(blower) for blower in range(_BLOWERS)])
        costs += take(self.rates.setup, machines)[:, None] * (1 - follows - leads)
        finishes = first + starts + offsets[:, 12:13]
        for term, date, power in ((1, own.due, 5), (4, own.assortment_due, 8)):
            distance = jnp.abs(jnp.maximum(finishes, latest) - date).astype(jnp.float32)
            weight = shop.prices.weights[term].astype(jnp.float32) * (date >= 0)
            costs += weight * distance ** self.exponents[power]

        luck = jnp.log(-jnp.log(_random.to_unit(words[_BLOWERS:-1]) + 1e-20)).reshape(costs.shape)
        inside = (first + blowing[0] >= 0) & (first + starts + run <= shop.is_open.shape[1])
        merits = keep(jnp.where(inside, sort_keys(costs + self.temperature * luck), 2**31 - 1))
        best = keep((merits.ravel() & -merits.size | indices(merits.size)).min() & merits.size - 1)
        blower, start = best // _STARTS, best % _STARTS
        new_cells, new_needs = footprint(blower, start)
        new = at(machines, blower), first + lead + start, at(at(finishes, blower), start)
        new, cells = keep((new, cells))  # So that all is read before the plan is changed in place.
        return _Move(new, column, machines[0], cells, new_cells, needs - new_needs)

    def _stacked(self, rows: list[Array]) -> Array:
        """Stack rows that are kept in memory. Fused with the stack, they would not be vectorised."""
        return self.keep(jnp.concatenate(self.keep([row[None] for row in rows])))

    def _running_prices(
        self, plan: _Plan, column: Array, machines: Array, cells: Array, needs: Array, store: Array
    ) -> list[Array] | Array:
        """Return what the lot would pay up to each slot: on each blower, then in the store and the stages."""
        rates, size = self.rates, len(cells)
        room = self.keep(dynamic_slice(plan.room, column, size, 1) + needs)

        def tips(resource: int, need: Array | int) -> Array:
            goes_over = (room[resource] >= 0) & (room[resource] < need)
            return jnp.where(goes_over, rates.excess[resource], 0)

        def on(machine: Array) -> Array:
            held = dynamic_slice(at(plan.held, machine), column, size)
            others = held - (machine == machines[0]) * cells
            for_staff = tips(0, at(self.shop.prices.staff, machine))
            return for_staff + rates.overlap * others + at(rates.machine, machine)

        rows = self.keep([*map(on, machines), tips(1, store), *(tips(r, 1) for r in (2, 3, 4))])
        if not self.in_tile:
            return jnp.stack(rows).cumsum(1) - jnp.stack(rows)

        def add(totals: list[Array], prices: list[Array]) -> tuple[list[Array], list[Array]]:
            return list(map(jnp.add, totals, prices)), totals

        return scan(add, [jnp.float32(0)] * len(rows), rows)[1]


def _applied(plan: _Plan, lot: Array, move: _Move) -> _Plan:
    new, column, old, cells, new_cells, freed = move

    def added(table: Array, row: Index, values: Array) -> Array:
        corner = jnp.uint32(row), column.astype(jnp.uint32)
        window = lax.dynamic_slice(table, corner, values.shape)
        return lax.dynamic_update_slice(table, window + values, corner)

    held = added(added(plan.held, old, -cells[None]), new[0], new_cells[None])
    places = (set_at(x, lot, value) for x, value in zip(plan[:3], new, strict=True))
    return _Plan._make([*places, added(plan.room, 0, freed), held])


def _all_applied(plan: _Plan, lots: Array, is_real: Array, moves: _Move) -> _Plan:
    new, column, old, *amounts = moves
    cells, new_cells, freed = (x * is_real.reshape(-1, *(1,) * (x.ndim - 1)) for x in amounts)
    columns = column[:, None] + indices(cells.shape[1])
    lots = jnp.where(is_real, lots, len(plan.start))
    rows = jnp.stack([old, new[0]])[..., None]
    held = plan.held.at[rows, columns].add(jnp.stack([-cells, new_cells]), **IN_BOUNDS)
    room = plan.room.at[indices(len(plan.room))[:, None], columns[:, None]].add(freed, **IN_BOUNDS)
    places = (x.at[lots].set(value, mode="drop") for x, value in zip(plan[:3], new, strict=True))
    return _Plan._make([*places, room, held])
