"""Taking out of a user's step all that depends only on the job, so that it becomes a table."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array

from jaxsched.devices._jax_internals import is_literal, jaxprs_in_params, part_of
from jaxsched.toolbox._arrays import PyTree

# What stays elementwise, or a gather, under `vmap`. `_tiles.py` says what a fused loop cannot hold.
_FUSIBLE = frozenset(
    """abs add and broadcast_in_dim ceil clamp concatenate convert_element_type custom_jvp_call div
    dynamic_slice eq exp floor gather ge gt integer_pow iota jit le log lt max min mul ne neg not or
    pow pvary rem reshape round select_n shift_left shift_right_arithmetic shift_right_logical sign slice
    sqrt square squeeze stack sub unstack xor""".split()  # noqa: SIM905
)


@dataclasses.dataclass(frozen=True)
class Core:
    """What is left of a step: `run(*constants, *values of the job, *carry)` gives the carry."""

    run: Callable[..., Sequence[Array]]
    fusible: bool


def hoisted(
    step: Callable[[PyTree, Array], PyTree], carry: PyTree, jobs: Array
) -> tuple[Core, list[Array], list[Array]]:
    """Return the core of `step(carry, job)`, its constants, and its values as `[jobs, ...]` tables."""
    traced = jax.make_jaxpr(step)(carry, jobs[0])
    jaxpr, (*carried, job) = traced.jaxpr, traced.jaxpr.invars
    serial, by_job, before, core = set(carried), {job}, [], []
    for equation in jaxpr.eqns:
        inputs = _variables(equation.invars)
        if equation.effects or serial.intersection(inputs):
            core.append(equation)
            serial.update(equation.outvars)
        else:
            before.append(equation)
            by_job.update(equation.outvars if by_job.intersection(inputs) else ())
    used = _variables([*(x for equation in core for x in equation.invars), *jaxpr.outvars])
    constants = [x for x in used if x not in serial and x not in by_job]
    values = [x for x in used if x in by_job]

    prepare = part_of(jaxpr, [*jaxpr.constvars, job], before, constants + values)
    axes = [None] * len(constants) + [0] * len(values)
    found = jax.vmap(lambda job: prepare(*traced.consts, job), out_axes=axes)(jobs)
    run = part_of(jaxpr, constants + values + carried, core, jaxpr.outvars)
    fusible = all(name in _FUSIBLE for equation in core for name in _primitives(equation))
    return Core(run, fusible), found[: len(constants)], found[len(constants) :]


def _variables(atoms: Sequence[Any]) -> list[Any]:
    return list(dict.fromkeys(atom for atom in atoms if not is_literal(atom)))


def _primitives(equation: Any) -> list[str]:
    inner = (x for jaxpr in jaxprs_in_params(equation.params) for x in jaxpr.eqns)
    return [equation.primitive.name, *(name for x in inner for name in _primitives(x))]
