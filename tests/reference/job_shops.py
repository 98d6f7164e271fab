"""A slow job shop, and a check of any schedule. Here `jobs[j][k]` is always `{machine: time}`."""

import itertools
import math
import statistics


def as_jobs(times, routes):
    """From the arrays of a shop of either kind, in which the machine -1 stands for none."""

    def options(time, route):
        pairs = zip(route, time, strict=True) if isinstance(route, list) else [(route, time)]
        return {machine: x for machine, x in pairs if machine >= 0}

    rows = zip(times, routes, strict=True)
    return [list(filter(None, itertools.starmap(options, zip(*row, strict=True)))) for row in rows]


def operations(jobs, individual, release=None):
    """(job, step, machine, start, end) for each operation, job by job."""
    order, choices = individual if isinstance(individual[0], list) else (individual, None)
    numbered = [(j, k) for j, job in enumerate(jobs) for k in range(len(job))]
    rows = []
    for number in order:
        job = numbered[number][0]
        own = [row[4] for row in rows if row[0] == job]
        step = len(own)
        machine = sorted(jobs[job][step])[choices[numbered.index((job, step))] if choices else 0]
        start = max(
            [release[job] if release else 0, *own, *(x[4] for x in rows if x[2] == machine)]
        )
        rows.append((job, step, machine, start, start + jobs[job][step][machine]))
    return sorted(rows)


def completions(rows):
    return [max(row[4] for row in own) for _, own in itertools.groupby(rows, lambda row: row[0])]


def makespan(jobs, individual):
    return max(completions(operations(jobs, individual)))


def check(jobs, rows, release=None):
    """Each operation is there once, on a machine that it may take, in its turn, and alone."""
    rows = sorted(rows)
    assert [row[:2] for row in rows] == [(j, k) for j, x in enumerate(jobs) for k in range(len(x))]
    for before, (job, step, machine, start, end) in itertools.pairwise([None, *rows]):
        assert end - start == jobs[job][step][machine]
        assert start >= (before[4] if step else release[job] if release else 0)
    for a, b in itertools.pairwise(sorted(row[2:] for row in rows)):
        assert a[0] != b[0] or a[2] <= b[1]


def rows_of(schedule):
    columns = schedule.job, schedule.stage, schedule.machine, schedule.start, schedule.end
    return sorted(zip(*(column.tolist() for column in columns), strict=True))


def every_completion(jobs, release=None):
    """The jobs' completions in each schedule in which nothing could start sooner."""
    machines = 1 + max(machine for job in jobs for options in job for machine in options)
    states = {((0,) * len(jobs), tuple(release or [0] * len(jobs)), (0,) * machines)}

    def changed(values, index, value):
        return (*values[:index], value, *values[index + 1 :])

    for _ in range(sum(map(len, jobs))):
        states = {
            (changed(done, j, done[j] + 1), changed(ready, j, end), changed(free, machine, end))
            for done, ready, free in states
            for j, job in enumerate(jobs)
            if done[j] < len(job)
            for machine, time in job[done[j]].items()
            for end in [max(ready[j], free[machine]) + time]
        }
    return {ready for _, ready, _ in states}


def dispatched(jobs, rule, dates):
    """The rows of the schedule in which no machine waits, and the rule settles who goes first."""
    ready, free, done, rows = list(dates["release"]), {}, [0] * len(jobs), []
    mean = statistics.mean(min(x.values()) for job in jobs for x in job)

    def offer(j):
        starts = {m: max(ready[j], free.get(m, 0)) for m in jobs[j][done[j]]}
        end, machine = min((starts[m] + time, m) for m, time in jobs[j][done[j]].items())
        start, due = starts[machine], dates["due"][j]
        work = sum(min(x.values()) for x in jobs[j][done[j] :])
        time = (end - start) / dates["weights"][j]
        keys = {"spt": time, "lpt": start - end, "mwkr": -work, "lwkr": work, "edd": due}
        keys |= {"mopnr": done[j] - len(jobs[j]), "fifo": ready[j], "slack": due - start - work}
        urgency = math.exp(-max(keys["slack"], 0) / (8 * mean)) / time
        keys |= {"mdd": max(due, start + work), "atc": -urgency}
        return start, keys[rule], j, machine, end

    while offers := [offer(j) for j, job in enumerate(jobs) if done[j] < len(job)]:
        start, _, j, machine, end = min(offers)
        rows.append((j, done[j], machine, start, end))
        ready[j], free[machine], done[j] = end, end, done[j] + 1
    return sorted(rows)
