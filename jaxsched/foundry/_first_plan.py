"""Placing a foundry's lots one by one, on the host."""

from collections.abc import Callable, Iterable

import numpy as np

from jaxsched.foundry._data import MAX_PLACES, just_in_time
from jaxsched.foundry._recurrence import Lots, blowing


class NoRoom(ValueError):
    def __init__(self, lot: int) -> None:
        self.lot = lot


def place(
    lots: Lots,
    is_open: np.ndarray,
    plan: np.ndarray,
    sequence: Iterable[int],
    wanted: np.ndarray,
    gives_up: Callable[[], bool] = bool,
) -> np.ndarray:
    """Return `plan` with each lot of `sequence` in the open span nearest to `wanted[lot, machine]`.

    Of equally near spans, it takes the blower that is quickest. Raises `NoRoom` also if
    `gives_up()`.
    """
    is_open, plan, sequence = is_open.copy(), plan.copy(), list(sequence)
    plan[sequence] = -1
    machines, slots = is_open.shape
    for lot in sequence:
        run, start = lots.run[lot, :, None], np.arange(slots)
        begin = start - lots.setup[lot, :, None]
        for kin in lots.siblings[lot][plan[lots.siblings[lot], 0] >= 0]:
            # Directly after its own job, a lot needs no set-up.
            end = plan[kin, 1] + lots.run[kin, plan[kin, 0]]
            begin[plan[kin, 0], end : end + 1] = end
        need = start + run - begin
        before = np.pad(is_open.cumsum(1), ((0, 0), (1, 0)))
        spans = (np.take_along_axis(before, x.clip(0, slots), 1) for x in (start + run, begin))
        fits = (np.subtract(*spans) == need) & (run > 0)
        if not fits.any() or gives_up():
            raise NoRoom(lot)
        shift = start - wanted[lot, :, None]
        distance = np.abs(shift) + need / (need.max() + 1)
        cell = np.unravel_index(np.where(fits, distance, np.inf).argmin(), (machines, slots))
        is_open[cell[0], begin[cell] : begin[cell] + need[cell]] = False
        plan[lot] = cell
    return plan


def any_plan(
    lots: Lots, is_open: np.ndarray, plan: np.ndarray, label: Callable[[int], str]
) -> np.ndarray:
    """Fill the rows of `plan` that are -1, packing tightly, or say what does not fit."""
    todo = np.flatnonzero(plan[:, 0] < 0)
    need = np.where(lots.run > 0, lots.run + lots.setup, np.inf)
    for lot in todo[np.isinf(need[todo]).all(1)]:
        job = label(int(lots.job[lot]))
        raise ValueError(f"job {job} has no eligible blower: all its run_times are 0")
    least = np.where(lots.run > 0, lots.run, np.inf).min(1)[todo].sum()
    if least > is_open.sum():
        raise ValueError(
            f"the work cannot fit the calendar: blowing alone takes at least {least:.0f} slots, and "
            f"the blowers have {is_open.sum()} open"
        )
    rng, failures = np.random.default_rng(0), np.zeros(len(need))
    affordable = MAX_PLACES // (max(1, len(todo)) * is_open.size)
    choices = np.isfinite(need).sum(1)
    for attempt in range(max(2, min(100, affordable, max(3, 3000 // max(1, len(todo)))))):
        # Lots that failed come first, then those with few blowers, then the long ones.
        lengths = need.min(1) * rng.uniform(0.5, 1, len(need))[lots.job]
        sequence = todo[np.lexsort([key[todo] for key in (-lengths, choices, -failures)])]
        slowness = np.where(lots.run > 0, need - need.min(1, keepdims=True), 0)
        wanted = -slowness * rng.uniform(0, is_open.shape[1]) * (attempt % 2)
        try:
            return place(lots, is_open, plan, sequence, wanted)
        except NoRoom as error:
            failures[lots.siblings[error.lot]] += 1
    lot = failures.argmax()
    raise ValueError(
        f"the work cannot fit the calendar: no room was found for job {label(int(lots.job[lot]))}, whose "
        f"lots take at least {need[lot].min():.0f} slots each. Add days or shifts, or split it"
    )


def close_started(lots: Lots, is_open: np.ndarray, plan: np.ndarray) -> None:
    """Mark the cells of the lots that `plan` already places as no longer open."""
    inside = plan.clip(None, [len(is_open) - 1, 2**30])
    blow = blowing(lots, np.where(plan[:, :1] < 0, [0, -(2**30)], inside), np)
    for lot in np.flatnonzero(plan[:, 0] >= 0):
        is_open[blow.machine[lot], max(0, blow.begin[lot]) : blow.end[lot]] = False


def carry_over(
    lots: Lots, is_open: np.ndarray, started: np.ndarray, old: np.ndarray
) -> np.ndarray | None:
    """Keep each lot of `old` whose place is still open, and put the others near where they were.

    Return that plan, or None if one of those finds no room.
    """
    is_open, plan, wanted = is_open.copy(), started.copy(), just_in_time(lots)
    wanted[: len(old)] = old[:, 1:]
    for lot in np.argsort(old[:, 1]):
        machine, start = old[lot]
        kin = lots.siblings[lot]
        follows = (plan[kin, 0] == machine) & (plan[kin, 1] + lots.run[kin, machine] == start)
        begin = start - (0 if follows.any() else lots.setup[lot, machine])
        end = start + lots.run[lot, machine]
        fits = 0 <= begin <= start < end and is_open[machine, begin:end].sum() == end - begin
        if fits and plan[lot, 0] < 0:
            plan[lot], is_open[machine, begin:end] = old[lot], False
    try:
        return place(lots, is_open, plan, np.flatnonzero(plan[:, 0] < 0), wanted)
    except NoRoom:
        return None


def fault(
    plan: np.ndarray,
    label: Callable[[int], str],
    lots: Lots,
    is_open: np.ndarray,
    movable: np.ndarray,
    fixed: np.ndarray,
) -> str | None:
    """Return why `plan` is infeasible, or None."""
    machines, slots = is_open.shape
    blow = blowing(lots, plan.clip([0, -(2**30)], [machines - 1, 2**30]), np)
    holder = np.full(is_open.shape, -1)
    for lot, (machine, start) in enumerate(plan.tolist()):
        name = f"lot {lot} (job {label(int(lots.job[lot]))})"
        span = slice(blow.begin[lot], blow.end[lot])
        if not 0 <= machine < machines or lots.run[lot, machine] == 0:
            return f"{name} is on blower {machine}, which is not eligible"
        if not movable[lot] and [machine, start] != fixed[lot].tolist():
            return f"{name} has started and must stay on blower {fixed[lot, 0]} at {fixed[lot, 1]}"
        if span.start < 0 or span.stop > slots:
            return (
                f"{name} takes slots {span.start} to {span.stop} with its set-up, outside the "
                f"calendar's 0 to {slots}"
            )
        if (other := holder[machine, span].max()) >= 0:
            return f"{name} and lot {other} are on blower {machine} at the same time"
        if movable[lot] and not is_open[machine, span].all():
            return f"{name} is on blower {machine} while that is down or taken, or in the past"
        holder[machine, span] = lot
    return None
