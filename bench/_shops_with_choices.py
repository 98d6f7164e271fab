"""Problems in which each job has a choice, as a user would write them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js

SLOWNESS, POWER, IDLE_POWER = np.array([6, 5, 4]), np.array([4, 6, 9]), 1  # Of the three speeds.


def unrelated_machines(seed: int, jobs: int = 40, machines: int = 4) -> js.PermutationProblem:
    times = np.random.default_rng(seed).integers(1, 100, (jobs, machines))
    return js.PermutationProblem(_flow_time, jobs, times, choices=machines)


def _flow_time(times: jax.Array, individual: jax.Array) -> jax.Array:
    order, machine = individual[0], individual[1, individual[0]]
    is_on = machine[:, None] == jnp.arange(times.shape[1])
    return (jnp.cumsum(is_on * times[order, machine][:, None], 0) * is_on).sum()


def energy_aware(seed: int, jobs: int, machines: int) -> js.PermutationProblem:
    times, names = js.FlowShop.random(seed, jobs, machines).times, ("makespan", "energy")
    return js.PermutationProblem(_makespan_and_energy, jobs, times, choices=3, objective=names)


def _makespan_and_energy(base: jax.Array, individual: jax.Array) -> tuple[jax.Array, jax.Array]:
    order, speed = individual
    busy = base.sum(1) * jnp.asarray(SLOWNESS)[speed]

    def add(front: list[jax.Array], job: jax.Array) -> tuple[list[jax.Array], None]:
        ends, row = [jnp.int32(0)], base[job] * jnp.asarray(SLOWNESS)[speed[job]]
        for machine, free in enumerate(front):
            ends.append(jnp.maximum(ends[-1], free) + row[machine])
        return ends[1:], None

    makespan = jax.lax.scan(add, [jnp.int32(0)] * base.shape[1], order)[0][-1]
    idle = makespan * base.shape[1] - busy.sum()
    return makespan, (busy * jnp.asarray(POWER)[speed]).sum() + IDLE_POWER * idle


class WithFees(js.FlowShop):
    """A makespan, plus the first job's option. That costs nothing, so a step shows the cost of breeding."""

    choices: Any = 3

    def costs(self, rows: jax.Array) -> jax.Array:
        return super().costs(rows[:, 0]) + rows[:, 1, 0]
