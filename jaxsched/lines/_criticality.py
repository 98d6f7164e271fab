"""Which operations of a line are critical, with each on the machine that the order gives it."""

import jax.numpy as jnp
from jax import Array

from jaxsched.lines._data import LineTables, Rules
from jaxsched.lines._forms._ruled import Stage, Station, idle_station, released, serve
from jaxsched.shops._criticality import Flags, decisive
from jaxsched.shops._objectives import Dates
from jaxsched.toolbox._arrays import at, indices, inverse, reaches, scan, set_at, take

# For each job in a stage: its machine or -1, whether it has waited for that, and whether for itself.
Visits = tuple[Array, Flags, Flags]


def critical_in_line(
    tables: LineTables, rules: Rules, objective: str, dates: Dates, order: Array
) -> Flags:
    """Return the critical operations, `[jobs, stages]`, by the two passes of `shops/_criticality.py`."""
    counts = rules.counts(len(order))
    idle = idle_station(tables, int(counts.max()), 1, 0)

    def forward(ready: Array, stage: Stage) -> tuple[Array, tuple[Array, Visits]]:
        def visit(station: Station, turn: Array) -> tuple[Station, tuple[Array, Visits]]:
            job, arrival = at(order, turn), at(ready, turn)
            after, end = serve(tables, rules.assign, station, arrival[None], (stage, job[None]))
            taken = (after.free != station.free)[:, 0]
            free = at(station.free[:, 0], machine := taken.argmax())
            if tables.setups is not None:
                previous = at(station.previous[:, 0], machine)
                free += tables.setups[stage.number % len(tables.setups), previous, job]
            start = jnp.maximum(free, arrival)
            waits = reaches(free, start, start), reaches(arrival, start, start)
            return after, (end[0], (jnp.where(taken.any(), machine, -1), *waits))

        arrives = (rules.dispatch != "order") & ((stage.number > 0) | (rules.dispatch == "arrival"))
        turns = jnp.argsort(ready * arrives, stable=True).astype(jnp.int32)
        ends, visits = scan(visit, idle, turns)[1]
        return ready.at[turns].set(ends), (turns, visits)

    def back(awaited: Flags, stage: tuple[Array, Visits]) -> tuple[Flags, Flags]:
        def visit(machines: Flags, job: tuple[Flags, Visits]) -> tuple[Flags, tuple[Flags, Flags]]:
            is_awaited, (machine, for_machine, for_job) = job
            is_critical = (machine >= 0) & (is_awaited | at(machines, machine))
            marked = set_at(machines, machine, is_critical & for_machine)
            before = jnp.where(machine >= 0, is_critical & for_job, is_awaited)
            return jnp.where(machine >= 0, marked, machines), (before, is_critical)

        (turns, visits), nothing = stage, jnp.zeros(len(idle.free), bool)
        found = scan(visit, nothing, (take(awaited, turns), visits), reverse=True)[1]
        return awaited.at[turns].set(found[0]), awaited.at[turns].set(found[1])

    stages = Stage(indices(len(counts)), jnp.asarray(counts))
    ends, visits = scan(forward, released(tables, order), stages)
    last = decisive(objective, dates, tables.in_units(ends), order)
    return take(scan(back, last, visits, reverse=True)[1].T, inverse(order[None])[0])
