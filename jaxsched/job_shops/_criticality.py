"""Which operations are critical. A pass forward notes what each has waited for, and one back follows that."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.devices.codegen._threads import in_turn_or_threads
from jaxsched.job_shops._recurrence import (
    Clocks,
    Operations,
    after,
    first_clocks,
    next_placed,
    order_in,
)
from jaxsched.shops._criticality import Flags, decisive
from jaxsched.shops._objectives import Dates
from jaxsched.toolbox._arrays import at, indices, reaches, scan, set_at


class _Waits(NamedTuple):
    """What the start of an operation has waited for. At a tie it has waited for both."""

    operation: Array
    job: Array
    machine: Array
    for_job: Flags
    for_machine: Flags


def critical_operations(shop: Operations, objective: str, dates: Dates, individual: Array) -> Flags:
    """Return for each operation whether a little more time for it would raise the cost."""
    one = functools.partial(_critical, objective)
    return in_turn_or_threads("criticality", one, (shop, dates), individual[None])[0]


def _critical(objective: str, data: tuple[Operations, Dates], individual: Array) -> Flags:
    shop, dates = data

    def forward(clocks: Clocks, number: Array) -> tuple[Clocks, _Waits]:
        this = next_placed(shop, clocks, individual, number)
        for_job = reaches(at(clocks.ready, this.job), this.slot.start, this.slot.start)
        for_machine = reaches(at(clocks.free, this.machine), this.slot.begin, this.slot.start)
        return after(clocks, this), _Waits(*this[:3], for_job, for_machine)

    def back(carry: tuple[Flags, ...], this: _Waits) -> tuple[tuple[Flags, ...], None]:
        """The flags say whether a critical start has waited for each job, and for each machine."""
        critical, jobs, machines = carry
        is_critical = at(jobs, this.job) | at(machines, this.machine)
        jobs = set_at(jobs, this.job, is_critical & this.for_job)
        machines = set_at(machines, this.machine, is_critical & this.for_machine)
        return (set_at(critical, this.operation, is_critical), jobs, machines), None

    clocks, waits = scan(forward, first_clocks(shop), order_in(individual))
    counts = decisive(objective, dates, clocks.ready, indices(len(shop.first)))
    none: tuple[Flags, ...] = (
        jnp.zeros(len(shop.job), bool),
        counts,
        jnp.zeros(len(shop.idle), bool),
    )
    return scan(back, none, waits, reverse=True)[0][0]
