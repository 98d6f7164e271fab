"""A shop floor, minute by minute. All times are whole, and `jobs[j][k]` is `{machine: time}`."""

import itertools
from typing import NamedTuple


class Floor(NamedTuple):
    jobs: list
    downtime: list = []  # noqa: RUF012
    pauses: bool = False
    setup: object = lambda machine, previous, job: 0  # The previous job is None before the first.
    release: list | None = None

    def closed(self, machine):
        """A function that tells whether a minute is down."""
        spans = [(a, b) for m, a, b in self.downtime if m == machine]
        minutes = {t for a, b in spans if b != float("inf") for t in range(int(a), int(b))}
        ending = min((a for a, b in spans if b == float("inf")), default=float("inf"))
        return lambda minute: minute in minutes or minute >= ending


def walk(floor, rows, now=0, kept=()):
    """Check rows of (job, step, machine, set-up's begin, start, end), which stand by machine in its sequence.

    Those that are `kept` from an earlier plan, as (job, step), may lie before `now`. Without pauses, work
    that is under way may also lie in downtime that came later.
    """
    jobs, ends = floor.jobs, {row[:2]: row[5] for row in rows}
    assert sorted(row[:2] for row in rows) == [
        (j, k) for j, x in enumerate(jobs) for k in range(len(x))
    ]
    for machine, own in itertools.groupby(sorted(rows, key=lambda row: row[2]), lambda row: row[2]):
        is_closed, previous, free = floor.closed(machine), None, 0
        for job, step, _, begin, start, end in own:
            is_kept = (job, step) in kept
            assert free <= begin <= start <= end and (is_kept or begin >= now)
            assert start >= (
                ends[job, step - 1] if step else floor.release[job] if floor.release else 0
            )
            for first, last, work in (
                (begin, start, floor.setup(machine, previous, job)),
                (start, end, jobs[job][step][machine]),
            ):
                worked = [
                    not is_closed(t) or (min(t, start) < now and not floor.pauses)
                    for t in range(first, last)
                ]
                assert sum(worked) == work and (floor.pauses or all(worked))
            previous, free = job, end


def simulated(floor, individual, horizon=2000):
    """Each job's end if every operation takes the first minutes that it may; None if one finds none."""
    jobs = floor.jobs
    order, choices = individual if isinstance(individual[0], list) else (individual, None)
    numbered = [(j, k) for j, job in enumerate(jobs) for k in range(len(job))]
    done, ready, free, last = [0] * len(jobs), list(floor.release or [0] * len(jobs)), {}, {}
    for job, _ in (numbered[number] for number in order):
        options = jobs[job][done[job]]
        machine = sorted(options)[choices[numbered.index((job, done[job]))] if choices else 0]
        setup, is_closed = floor.setup(machine, last.get(machine), job), floor.closed(machine)
        minutes = [t for t in range(free.get(machine, 0), horizon) if not is_closed(t)]
        length = setup + options[machine]
        runs = (minutes[i : i + length] for i in range(len(minutes) - length + 1))
        fitting = (
            x for x in runs if x[setup] >= ready[job] and (floor.pauses or x[-1] - x[0] < length)
        )
        if (run := next(fitting, None)) is None:
            return None
        ready[job] = free[machine] = run[-1] + 1
        done[job], last[machine] = done[job] + 1, job
    return ready
