"""Which operations of an order are critical: those from which a chain of waits leads to a job that counts.

A pass forward notes what each operation has waited for, and a pass back follows those waits. At a tie
it has waited for both.
"""

import jax.numpy as jnp
from jax import Array

from jaxsched.shops._objectives import LARGEST, NEEDS_DUE, Dates, term_of
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._arrays import inverse, pad, reaches, scan, take

Flags = Array
Waits = tuple[Flags, Flags]  # Whether a start has waited for its machine, and whether for its job.


def decisive(objective: str, dates: Dates, ends: Array, order: Array) -> Flags:
    """Return by position whether the cost rises if that job ends a bit later. A count goes by tardiness."""
    objective = "tardiness" if objective == "tardy_jobs" else objective
    due, weights = dates = dates.used_by(objective)
    if objective in LARGEST:
        terms = term_of(objective, dates, ends, order)
        return reaches(terms, terms.max(), ends.max())
    counts = jnp.ones(len(order), bool) if weights is None else take(weights, order) > 0
    is_dated = objective in NEEDS_DUE and due is not None
    return counts & reaches(ends, take(due, order), ends) if is_dated else counts  # type: ignore[arg-type]


def critical_in_shop(
    timing: Timing, flow: str, objective: str, dates: Dates, order: Array
) -> Flags:
    """Return the critical operations, `[jobs, machines]`, for one order of a flow shop."""
    times, jobs = take(timing.times, order), len(order)
    ready = 0 * times[:, 0] if timing.release is None else take(timing.release, order)
    setups = 0 * times
    if timing.has_setups:
        setups += timing.setup_table()[:, pad(order[:-1], 1, 0, jobs), order].T

    def forward(free: Array, job: tuple[Array, ...]) -> tuple[Array, tuple[Array, Waits]]:
        times, setups, ready = job
        starts, waits = (_at_once if flow == "no_wait" else _in_turn)(free + setups, ready, times)
        ends = starts + times
        return jnp.append(starts[1:], ends[-1]) if flow == "blocking" else ends, (ends[-1], waits)

    ends, waits = scan(forward, 0 * times[0], (times, setups, ready))[1]
    back = {"buffered": _back, "blocking": _back_with_blocking, "no_wait": _back_at_once}[flow]
    rows = decisive(objective, dates, ends, order), waits
    by_position = scan(lambda x, row: back(x, *row), jnp.zeros(times.shape[1], bool), rows, True)[1]
    return take(by_position, inverse(order[None])[0])


def _in_turn(free: Array, ready: Array, times: Array) -> tuple[Array, Waits]:
    """Return one job's starts, and what each has waited for."""

    def operate(ready: Array, machine: tuple[Array, Array]) -> tuple[Array, tuple[Array, Waits]]:
        (free, time), start = machine, jnp.maximum(ready, machine[0])
        return start + time, (start, (reaches(free, start, start), reaches(ready, start, start)))

    return scan(operate, ready, (free, times))[1]


def _at_once(free: Array, ready: Array, times: Array) -> tuple[Array, Waits]:
    """Return the same without waiting: a job begins when it can run through, and awaits only its release."""
    ahead = pad(times.cumsum(dtype=times.dtype)[:-1], 1, 0)
    begin = jnp.maximum(ready, (free - ahead).max())
    starts = begin + ahead
    return starts, (reaches(free, starts, starts), reaches(ready, begin, starts[-1]))


# Each of these takes the machines for which a critical start of the next job has waited. It gives the
# same for this job, and this job's critical operations.


def _back(awaited: Flags, counts: Flags, waits: Waits) -> tuple[Flags, Flags]:
    def machine(is_awaited: Flags, this: tuple[Flags, Flags]) -> tuple[Flags, Flags]:
        is_critical = is_awaited | this[0]
        return is_critical & this[1], is_critical

    critical = scan(machine, counts, (awaited, waits[1]), reverse=True)[1]
    return critical & waits[0], critical


def _back_with_blocking(awaited: Flags, counts: Flags, waits: Waits) -> tuple[Flags, Flags]:
    """Step back with blocking, where the start on the next machine frees one, and so is what is awaited."""
    counts |= awaited[-1]
    awaited, starts = _back(pad(awaited[:-1], 1, 0), counts, waits)
    return awaited, jnp.append((starts & waits[1])[1:], counts)


def _back_at_once(awaited: Flags, counts: Flags, waits: Waits) -> tuple[Flags, Flags]:
    """Step back with no waits. More time before the machine that held a job only lets it begin sooner."""
    delays_others = counts | (awaited[::-1].cumsum()[::-1] > 0)
    keeps_its_begin = waits[1] | (waits[0].cumsum() > 0)
    return delays_others[0] & waits[0], delays_others & keeps_its_begin
