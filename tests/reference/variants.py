"""Shops and lines with every option, simulated plainly. They share no code with the package."""

from fractions import Fraction


def setup_time(setups, first_setups, machine, previous, job):
    table = first_setups if previous is None else setups
    if table is None:
        return 0
    depth, inner = 0, table
    while isinstance(inner, list):
        depth, inner = depth + 1, inner[0]
    index = [machine, job] if previous is None else [machine, previous, job]
    for i in index[-depth:]:
        table = table[i]
    return table


def shop_starts(times, order, setups=None, first_setups=None, release=None, flow="buffered"):
    """`starts[job][machine]`: every constraint is applied again and again until all hold."""
    machines = len(times[0])
    starts = {job: [release[job] if release else 0] * machines for job in order}
    changed = True
    while changed:
        changed = False
        for previous, job in zip([None, *order], order, strict=False):
            for i in range(machines):
                left = 0
                if previous is not None:
                    left = starts[previous][i] + times[previous][i]
                    if flow == "blocking" and i + 1 < machines:
                        left = starts[previous][i + 1]
                limits = [left + setup_time(setups, first_setups, i, previous, job)]
                if i:
                    limits.append(starts[job][i - 1] + times[job][i - 1])
                if flow == "no_wait" and i + 1 < machines:
                    limits.append(starts[job][i + 1] - times[job][i])
                if max(limits) > starts[job][i]:
                    starts[job][i], changed = max(limits), True
    return starts


def shop_ends(times, order, **options):
    """By job, for the jobs in `order`."""
    starts = shop_starts(times, order, **options)
    return [starts[job][-1] + times[job][-1] for job in sorted(order)]


def line_operations(
    times,
    machines,
    order,
    dispatch="order",
    setups=None,
    first_setups=None,
    release=None,
    assign="earliest_start",
    speeds=None,
):
    """(job, stage, machine, start, end) for each operation, in exact fractions."""
    ready = {job: Fraction(release[job] if release else 0) for job in order}
    operations = []
    for stage, count in enumerate(machines):
        free, last, queue = [0] * count, [None] * count, list(order)
        if dispatch == "arrival" or (dispatch == "order_then_arrival" and stage > 0):
            queue.sort(key=lambda job: (ready[job], order.index(job)))
        for job in queue:
            if times[job][stage] == 0:
                continue
            offers = []
            for v in range(count):
                setup = Fraction(setup_time(setups, first_setups, stage, last[v], job))
                start = max(ready[job], free[v] + setup)
                speed = Fraction(str(speeds[stage][v])) if speeds else 1
                end = start + Fraction(times[job][stage]) / speed
                key = {"earliest_start": start, "earliest_end": end}.get(assign, free[v])
                offers.append((key, v, start, end))
            _, v, start, end = min(offers)
            free[v], last[v], ready[job] = end, job, end
            operations.append((job, stage, v, start, end))
    return operations


def line_ends(times, machines, order, **options):
    ends = list(options.get("release") or [0] * len(order))
    for job, _, _, _, end in line_operations(times, machines, order, **options):
        ends[job] = max(ends[job], end)
    return ends
