"""From a job shop's arguments to checked arrays, and from those to its flat tables."""

import numbers
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import NamedTuple, Self, TypeGuard

import jax.numpy as jnp
import numpy as np

from jaxsched.job_shops._recurrence import Operations
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import Numbers, is_traced

MOST_MACHINES = 2**20
NONE = -1  # In `routes`, where a job has no more operations or an operation no more machines.

Jobs = Sequence[Sequence[Mapping[int, float]]]  # Each operation of each job, as `{machine: time}`.

AXES = ("job", "operation", "option")


class Routing(NamedTuple):
    """Both are `[jobs, operations]`, or for a flexible shop `[jobs, operations, options]`."""

    times: Numbers
    routes: Numbers

    @classmethod
    def checked(cls, times: object, routes: object, machines: int | None = None) -> Self:
        """Return the arguments as arrays. Jobs of unequal length are filled up."""
        lengths = [list(map(len, x)) if _has_rows(x) else None for x in (times, routes)]
        for job, (one, other) in enumerate(zip(lengths[0] or (), lengths[1] or (), strict=False)):
            if one != other:
                raise ValueError(f"job {job} has {one} times and a route of {other} machines")
        given = _checks.as_array("times", _filled(times, 0))
        axes: dict[str, int | None] = dict.fromkeys(AXES[: 3 if given.ndim == 3 else 2])
        values = _checks.numbers("times", given, axes)
        axes = dict(zip(axes, values.shape, strict=True))
        routing = cls(values, _checks.whole_numbers("routes", _filled(routes, NONE), axes, True))
        if not is_traced(routing.routes):
            routing._check_routes(machines or MOST_MACHINES)
        return routing

    def _check_routes(self, machines: int) -> None:
        routes, axes = np.asarray(self.routes), AXES[: self.routes.ndim]
        is_unknown = (routes < NONE) | (routes >= machines)
        if not is_traced(self.times):
            is_unknown |= (routes == NONE) & (np.asarray(self.times) > 0)
        rule = (
            "from 0"
            if machines == MOST_MACHINES
            else f"below {machines}, the count of machine_names"
        )
        _checks.refuse("routes", routes, is_unknown, axes, f"must be a machine's number, {rule}")
        options = np.atleast_3d(routes)
        exists = options[..., 0] != NONE
        is_needed = np.logical_or.accumulate((options != NONE).any(2)[:, ::-1], 1)[:, ::-1]
        is_needed[:, 0] = True
        for job, operation in np.argwhere(is_needed & ~exists)[:1]:
            raise ValueError(f"operation {operation} of job {job} has no machine")
        ranks = np.where(options == NONE, MOST_MACHINES + np.arange(options.shape[2]), options)
        for job, operation, _ in np.argwhere(np.diff(ranks) <= 0)[:1]:
            raise ValueError(
                f"the machines of operation {operation} of job {job} must ascend, with any {NONE} "
                f"last: {options[job, operation].tolist()}"
            )

    @classmethod
    def of_jobs(cls, jobs: Jobs) -> Self:
        """Return the arrays of a flexible shop. They have yet to be `checked`."""
        if not _has_rows(jobs):
            raise _checks.WrongKind(
                f"jobs must list each job's operations, each as {{machine: time}}, not {jobs!r:.60}"
            )
        rows = [[_options(x, j, k) for k, x in enumerate(job)] for j, job in enumerate(jobs)]
        steps = max(1, *map(len, rows))
        width = max((len(x) for row in rows for x in row), default=1)
        cells = [
            [x + [(NONE, 0)] * (width - len(x)) for x in row + [[]] * (steps - len(row))]
            for row in rows
        ]
        routes, times = ([[[x[i] for x in cell] for cell in row] for row in cells] for i in (0, 1))
        return cls(_checks.as_array("the times in jobs", times), np.array(routes))

    def as_jobs(self) -> Jobs:
        """Return, on the host, the reverse of `of_jobs`."""
        rows = zip(*(np.atleast_3d(x).tolist() for x in (self.routes, self.times)), strict=True)
        return [
            [
                {m: x for m, x in zip(*cell, strict=True) if m != NONE}
                for cell in zip(*row, strict=True)
                if cell[0][0] != NONE
            ]
            for row in rows
        ]

    @property
    def is_flexible(self) -> bool:
        return self.routes.ndim == 3

    @property
    def size(self) -> int:
        """The number of operations. Where routes are traced, all are taken to exist."""
        first = self.routes[..., 0] if self.is_flexible else self.routes
        return first.size if is_traced(first) else int((first != NONE).sum())

    @property
    def machines(self) -> int | None:
        return None if is_traced(self.routes) else int(self.routes.max()) + 1

    def longest(self) -> float:
        """Return, on the host, the time that all operations take one after another."""
        return float(np.atleast_3d(self.times).max(2).sum(dtype=float))

    def by_operation(self, values: Numbers, size: int) -> Numbers:
        """Return `[operations, options]` from `values` in the shape of the times."""
        rows = values.reshape(values.shape[0] * values.shape[1], -1)
        rows = _module(self.routes, values).asarray(rows)
        return rows if len(rows) == size else rows[self.cells(size)]

    def cells(self, size: int) -> Numbers:
        """Return where each operation stands in the first two axes, once those are flattened."""
        exists = (self.routes[..., 0] if self.is_flexible else self.routes).ravel() != NONE
        if not is_traced(exists):
            return np.flatnonzero(exists)
        return np.arange(size) if len(exists) == size else jnp.flatnonzero(exists, size=size)

    def counts(self, size: int) -> Numbers:
        return (self.by_operation(self.routes, size) != NONE).sum(1, dtype=np.int32)

    def tables(self, size: int, machines: int | None, release: Numbers | None) -> Operations:
        """Return the flat tables. They are NumPy's as far as nothing is traced, so nothing compiles."""
        (jobs, steps), counts = self.routes.shape[:2], self.counts(size)
        times, routes = (self.by_operation(x, size) for x in self)
        if self.is_flexible:  # An operation with fewer options repeats its last.
            own = np.arange(routes.shape[1])[None]
            options = np.arange(size)[:, None], _module(counts).minimum(own, counts[:, None] - 1)
            times, routes = times[options], routes[options]
        # Where their number is not known, no more are in use than there are options.
        if (machines := machines or self.machines) is None:
            routes, machines = jnp.searchsorted(jnp.sort(routes.ravel()), routes), routes.size
        job, zeros = self.cells(size) // steps, np.zeros(jobs + machines, self.times.dtype)
        first, tables = _module(job).searchsorted(job, np.arange(jobs)), [times]
        tables += [x.astype(np.int32) for x in (routes, counts, job, first)]
        tables += [zeros[:jobs] if release is None else release, zeros[jobs:]]
        return Operations._make([*tables, None, None])


def _module(*arrays: Numbers) -> ModuleType:
    return jnp if is_traced(arrays) else np


def _has_rows(table: object) -> TypeGuard[Sequence[Sequence[object]]]:
    """Return whether `table` is a list of lists or arrays, whose lengths may differ."""
    if not isinstance(table, list | tuple) or not table:
        return False
    return all(isinstance(x, list | tuple | range) or np.ndim(x) for x in table)


def _filled(table: object, fill: int) -> object:
    if not _has_rows(table) or len(lengths := set(map(len, table))) == 1:
        return table
    return [[*row, *[fill] * (max(lengths) - len(row))] for row in table]


def _options(given: Mapping[int, float], job: int, operation: int) -> list[tuple[int, float]]:
    place = f"operation {operation} of job {job}"
    if not _checks.instance(place, given, Mapping, "a dict {machine: time}"):
        raise ValueError(f"{place} has no machine")
    for machine in given:
        if not isinstance(machine, numbers.Integral) or not 0 <= machine < MOST_MACHINES:
            raise ValueError(
                f"{place} names the machine {machine!r:.40}: it must be a number from 0, and "
                "machine_names= gives the names"
            )
    return sorted(given.items())
