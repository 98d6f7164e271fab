"""One order's operations on a line. The host rounds as the kernels do, and compiles nothing."""

import jax
import numpy as np

from jaxsched.core._problem import Problem
from jaxsched.core._schedule import Schedule
from jaxsched.lines._data import LineTables, Rules
from jaxsched.shops._schedule import as_schedule
from jaxsched.shops._timing import Timing


def line_schedule(
    problem: Problem, timing: Timing, tables: LineTables, rules: Rules, order: np.ndarray
) -> Schedule:
    """Return one order's schedule. A zero time skips its stage."""
    clock = tables.durations.dtype
    if clock.kind == "i":  # As in the kernel, an offer that is not taken may need the last bit.
        tables = jax.tree.map(lambda x: x.astype(f"u{clock.itemsize}"), tables)
    size, zero, rows = len(order), tables.durations.dtype.type(0), []
    ready = [zero] * size if tables.release is None else list(tables.release)
    for stage, count in enumerate(rules.counts(size).tolist()):
        free, previous = np.full(count, zero), np.full(count, size)
        durations, jobs = tables.durations[stage, :count], order.tolist()
        if rules.dispatch == "arrival" or (stage and rules.dispatch != "order"):
            jobs.sort(key=ready.__getitem__)
        for job in (job for job in jobs if durations[0, job] > 0):
            setups = np.zeros_like(free)
            if tables.setups is not None:
                setups = tables.setups[stage % len(tables.setups), previous, job]
            starts = np.maximum(free + setups, ready[job])
            ends = starts + durations[:, job]
            keys = {"earliest_start": starts, "earliest_free": free, "earliest_end": ends}
            v = keys[rules.assign].argmin()
            free[v], previous[v], ready[job] = ends[v], job, ends[v]
            rows.append((job, stage, v, starts[v], ends[v], setups[v]))
    columns = {}
    for i, name in enumerate(("job", "stage", "machine", "start", "end", "setup")):
        column = np.array([row[i] for row in rows], int if i < 3 else clock)
        columns[name] = column if i < 3 else tables.in_units(column)
    return as_schedule(problem, timing, columns, "line")
