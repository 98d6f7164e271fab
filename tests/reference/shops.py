"""Slow, plain versions of the shop kernels. They share no code with the package."""


def completion_times(times, order):
    ends = [None] * len(times)
    previous = [0] * len(times[0])
    for job in order:
        clock, row = 0, []
        for machine, time in enumerate(times[job]):
            clock = max(clock, previous[machine]) + time
            row.append(clock)
        ends[job] = previous = row
    return ends


def makespan(times, order):
    return completion_times(times, order)[order[-1]][-1]


def line_operations(times, machines, order, dispatch="order"):
    """(job, stage, machine, start, end) for each operation."""
    ready = dict.fromkeys(order, 0)
    operations = []
    for stage, count in enumerate(machines):
        free = [0] * count
        queue = list(enumerate(order))
        if dispatch == "arrival":
            queue.sort(key=lambda item: (ready[item[1]], item[0]))
        for _, job in queue:
            if times[job][stage] == 0:
                continue
            start, machine = min((max(free[v], ready[job]), v) for v in range(count))
            free[machine] = ready[job] = start + times[job][stage]
            operations.append((job, stage, machine, start, ready[job]))
    return operations


def flow_line(times, machines, order, dispatch="order"):
    ends = [0] * len(order)
    for job, _, _, _, end in line_operations(times, machines, order, dispatch):
        ends[job] = max(ends[job], end)
    return ends


def objective(name, ends, due=None, weights=None):
    if name == "tardiness":
        return sum(w * max(0, c - d) for c, d, w in zip(ends, due, weights, strict=True))
    if name == "weighted_flow_time":
        return sum(w * c for c, w in zip(ends, weights, strict=True))
    if name in ("max_lateness", "tardy_jobs"):
        lateness = [c - d for c, d in zip(ends, due, strict=True)]
        return max(lateness) if name == "max_lateness" else sum(x > 0 for x in lateness)
    return max(ends) if name == "makespan" else sum(ends)
