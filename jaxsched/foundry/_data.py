"""From a foundry's arguments to checked arrays, on the host."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from jaxsched.core._documents import Arguments
from jaxsched.foundry import _recurrence
from jaxsched.foundry._moves._settle import Floor
from jaxsched.foundry._recurrence import RESOURCES, TERMS, Exponents, Lots, Prices
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._numbers import Numbers

MAX_SLOTS = 20_000
MAX_LOTS = 20_000
# Each lot is compared with its job's other lots, and tried in every cell of the calendar.
MAX_PAIRS = 2**20
MAX_CELLS = 2**22
MAX_PLACES = 2**28

_JOB = ("job",)
_JOB_MACHINE = ("job", "machine")

# The axes of each argument that describes the jobs.
JOB_FIELDS = {
    "run_times": _JOB_MACHINE,
    "due": _JOB,
    "setup_times": _JOB_MACHINE,
    "stage_times": ("job", "later stage"),
    "rest_times": ("job", "stage"),
    "lots": _JOB,
    "lapping": _JOB,
    "store_needs": _JOB,
    "assortments": _JOB,
}


def broadcast(
    name: str, values: object, axes: Mapping[str, int], whole: bool = True, signed: bool = False
) -> np.ndarray:
    is_mask = name == "lapping" and np.asarray(values).dtype == bool
    array = _checks.as_array(name, np.asarray(values, int) if is_mask else values)
    try:
        array = np.broadcast_to(array, tuple(axes.values()))
    except ValueError:
        wanted = ", ".join(f"{size} by {axis}" for axis, size in axes.items())
        raise ValueError(
            f"{name} must broadcast to shape [{wanted}], not {list(array.shape)}"
        ) from None
    check = _checks.whole_numbers if whole else _checks.numbers
    return np.array(check(name, array, dict(axes), signed))


def job_fields(given: Arguments) -> dict[str, np.ndarray]:
    run_times = _checks.numbers("run_times", given["run_times"], dict.fromkeys(_JOB_MACHINE))
    jobs, machines = run_times.shape
    sizes = {"job": jobs, "machine": machines, "later stage": 3, "stage": 4}
    if np.ndim(given["rest_times"]) < 2:  # After finishing only.
        rests = broadcast("rest_times", given["rest_times"], {"job": jobs})
        given = given | {"rest_times": np.outer(rests, [0, 0, 0, 1])}
    fields = {}
    for name, axes in JOB_FIELDS.items():
        shape = {axis: sizes[axis] for axis in axes}
        fields[name] = broadcast(name, given[name], shape, signed=name == "assortments")
    _checks.refuse("lots", fields["lots"], fields["lots"] < 1, _JOB, "must be at least 1")
    if (lots := int(fields["lots"].sum())) > MAX_LOTS:
        raise ValueError(f"there are {lots:,} lots, beyond the limit of {MAX_LOTS:,}")
    if (pairs := lots * int(fields["lots"].max())) > MAX_PAIRS:
        raise ValueError(
            f"all lots x the most lots of one job is {pairs:,}, beyond the limit of {MAX_PAIRS:,}: "
            "use fewer lots"
        )
    return fields


def refuse_large_calendar(lots: int, machines: int, slots: int) -> None:
    for what, size, limit in (
        ("days x shifts x shift_slots", slots, MAX_SLOTS),
        ("blowers x slots", machines * slots, MAX_CELLS),
        ("lots x blowers x slots", lots * machines * slots, MAX_PLACES),
    ):
        if size > limit:
            raise ValueError(f"{what} is {size:,}, beyond the limit of {limit:,}: use longer slots")


def lots_of(fields: dict[str, np.ndarray]) -> Lots:
    """Split each job into equal lots, whose times round up."""
    counts, due, assortments = fields["lots"], fields["due"], fields["assortments"]
    job, siblings = _jobs_and_siblings(counts)
    run, stage_times, store = (
        -(-fields[n][job].T // counts[job]).T for n in ("run_times", "stage_times", "store_needs")
    )
    group = np.unique(assortments, return_inverse=True)[1]
    needed = np.full(group.max() + 1, due.max())
    np.minimum.at(needed, group, due)
    assortment_due = np.where(assortments >= 0, needed[group], -1)[job]
    rests, lapping = fields["rest_times"][job], fields["lapping"][job] > 0
    setup = fields["setup_times"][job]
    tables = job, run, setup, siblings, stage_times, rests, lapping, store, due[job], assortment_due
    return Lots._make(x if x.dtype == bool else x.astype(np.int32) for x in tables)


def prices_of(given: Arguments, lots: Lots, calendar: Sequence[int]) -> tuple[Prices, Exponents]:
    """Return the prices in a dtype that holds every cost, and the exponents."""
    each = {"machine": lots.run.shape[1]}
    staff = broadcast("machine_staff", given["machine_staff"], each)
    costs = [broadcast(n, given[n], each, whole=False) for n in ("machine_costs", "setup_costs")]
    days, shifts, shift_slots = calendar
    tables = [
        broadcast(f"the capacity of {name}", x, {"day": days, "shift": shifts}).repeat(shift_slots)
        for name, x in _named("capacities", given["capacities"], RESOURCES, 2**30 - 1).items()
    ]

    by_term = _named("weights", given["weights"], TERMS, 1)
    weights = _checks.numbers("weights", list(by_term.values()), {"term": 5})
    first, *others = _named("exponents", given["exponents"], TERMS, 1).values()
    powers = np.append(
        broadcast("the capacity exponent", first, {"resource": 5}, whole=False),
        _checks.numbers("exponents", others, {"term": 4}),
    )
    if (powers <= 0).any():
        raise ValueError(f"exponents must be positive, not {powers.min()}")
    exponents = tuple(int(e) if e == int(e) else float(e) for e in powers)
    prices = Prices._make((staff, *costs, np.stack(tables), weights))
    return checked_prices(lots, prices, exponents), exponents


def checked_prices(lots: Lots, prices: Prices, exponents: Exponents) -> Prices:
    """Return `prices` in a dtype that holds every cost."""
    slots, powers = prices.capacities.shape[1], np.array(exponents, float)
    last = int(_recurrence.last_slot(lots, slots, np))
    if last > MAX_SLOTS:
        raise ValueError(
            f"work or due dates reach slot {last:,}, beyond the limit of {MAX_SLOTS:,}: use longer slots"
        )
    if prices.staff.sum(dtype=float) + lots.store.sum(dtype=float) >= 2**30:
        raise ValueError("machine_staff and store_needs must add up to less than 2**30")
    jobs = lots.job[-1] + 1
    amounts = prices.machine * float(slots), prices.setup * float(len(lots.job))
    with np.errstate(over="ignore"):
        most = [
            (last ** powers[:5]).sum(),
            jobs * last ** powers[5],
            *(max((x**e).sum(), x.max()) for x, e in zip(amounts, powers[6:8], strict=True)),
            jobs * last ** powers[8],
        ]
    money = {name: getattr(prices, name) for name in ("machine", "setup", "weights")}
    bound = max(np.maximum(prices.weights, 1) @ most, prices.weights.max())
    dtype = _dtypes.exact_dtype("the cost", float(bound), *money.values(), np.array(exponents))
    return prices._replace(**{name: x.astype(dtype) for name, x in money.items()})


def until_the_end(lots: Lots, prices: Prices) -> Prices:
    """Return `prices` with the calendar's capacities repeated until the last lot can have left."""
    last = _recurrence.last_slot(lots, prices.capacities.shape[1], np)
    repeated: Any = np.stack([np.resize(x, last) for x in prices.capacities])
    return prices._replace(capacities=repeated)


def refuse_unless_whole(lots: Lots, prices: Prices, *masks: Numbers) -> None:
    """Check arrays that a transform has changed: some of them are indices, and the rest not negative."""
    if lots.job.ndim != 1:
        raise ValueError("these are stacked foundries: use them under jax.vmap")
    counts = np.diff(np.flatnonzero(np.diff(lots.job, prepend=-1, append=-1)))
    amounts = map(np.asarray, (*lots[:-1], *prices))
    if not (
        all(x.dtype == bool for x in [lots.lapping, *masks])
        and all(x.dtype in (bool, np.int32) for x in (*lots, prices.staff, prices.capacities))
        and all(map(np.array_equal, (lots.job, lots.siblings), _jobs_and_siblings(counts)))
        and all(np.isfinite(x).all() and x.min() >= 0 for x in amounts)
    ):
        raise ValueError(
            "this foundry's arrays were changed and no longer fit together: build a new Foundry"
        )


def _jobs_and_siblings(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    job = np.repeat(np.arange(len(counts)), counts)
    first = (counts.cumsum() - counts)[job]
    return job, first[:, None] + np.minimum(np.arange(counts.max()), counts[job, None] - 1)


def previous_plan(plan: ArrayLike, lots: Lots) -> np.ndarray:
    plan = np.asarray(_checks.whole_numbers("_previous", plan, {"lot": None, "field": 2}))
    if len(plan) > len(lots.job) or plan[:, 0].max() >= lots.run.shape[1]:
        raise ValueError("_previous must be a plan for the first lots of this foundry")
    return plan


def open_cells(downtime: object, now: int, machines: int, slots: int) -> np.ndarray:
    """Return where new work may go, `[machines, slots]`, before started lots are counted."""
    is_open = np.tile(np.arange(slots) >= now, (machines, 1))
    if _checks.as_array("downtime", downtime).size:
        spans = _checks.whole_numbers("downtime", downtime, {"entry": None, "field": 3})
        for index, (machine, start, end) in enumerate(spans.tolist()):
            if machine >= machines or end < start:
                raise ValueError(
                    f"downtime {index} must be (a blower below {machines}, from, until), not "
                    f"{(machine, start, end)}"
                )
            is_open[machine, start:end] = False
    return is_open


def floor_of(lots: Lots, is_open: np.ndarray, movable: np.ndarray, plan: np.ndarray) -> Floor:
    both = np.stack([is_open, is_open[:, ::-1]])
    slots = is_open.shape[1]
    slot = np.arange(slots + 1)

    def next_where(mask: np.ndarray) -> np.ndarray:
        places = np.where(np.pad(mask, ((0, 0), (0, 0), (0, 1)), constant_values=True), slot, slots)
        return np.minimum.accumulate(places[..., ::-1], axis=2)[..., ::-1]

    closes = next_where(~both)
    # The last run is endless, so that a first sweep can overflow and the second pull lots back.
    room = np.where(closes == slots, 2**30, closes - slot)
    reopens = np.take_along_axis(next_where(both), closes, axis=2)
    choices = np.argsort(lots.run == 0, axis=1, kind="stable")
    counts = (lots.run > 0).sum(1, dtype=np.int32)
    sequels = np.full(lots.run.shape, -1, np.int32)
    for lot in np.flatnonzero(~movable):
        machine, kin = plan[lot, 0], lots.siblings[lot]
        end = plan[lot, 1] + lots.run[lot, machine]
        if is_open[machine, end : end + lots.setup[lot, machine] + 1].all():
            sequels[kin, machine] = np.maximum(sequels[kin, machine], end)
    tables = (room.astype(np.int32), reopens.astype(np.int32))
    return Floor._make((*tables, movable, choices.astype(np.int32), counts, sequels))


def just_in_time(lots: Lots) -> np.ndarray:
    """Return the start with which a lot would finish on its due date, `[lots, machines]`."""
    finishes = [_recurrence.stages(lots, 0 * run, run, np).rested[3] for run in lots.run.T]
    return np.asarray(lots.due)[:, None] - np.stack(finishes, axis=1)


def _named(
    name: str, given: Mapping[str, object] | None, keys: tuple[str, ...], default: int
) -> Arguments:
    if not isinstance(given, Mapping | None):
        raise ValueError(f"{name} must be a dict with keys from {', '.join(keys)}")
    for key in given or {}:
        _checks.choice(f"a key of {name}", key, keys)
    return dict.fromkeys(keys, default) | dict(given or {})
