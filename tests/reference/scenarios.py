"""The parallel scheme and the measures of risk, plainly. They share no code with the package."""

from fractions import Fraction


def parallel_starts(durations, demands, arcs, capacities, order, release=None):
    """`arcs` are (before, after, lag)."""
    starts, now = {}, 0

    def ready(a):
        links = [(b, lag) for b, c, lag in arcs if c == a]
        if all(b in starts for b, _ in links):
            return max(
                [release[a] if release else 0]
                + [starts[b] + durations[b] + lag for b, lag in links]
            )
        return float("inf")

    def fits(a):
        running = [b for b in starts if starts[b] + durations[b] > now]
        return not durations[a] or all(
            sum(Fraction(str(demands[b][r])) for b in (a, *running)) <= Fraction(str(capacity))
            for r, capacity in enumerate(capacities)
        )

    while waiting := [a for a in order if a not in starts]:
        if can_start := [a for a in waiting if ready(a) <= now and fits(a)]:
            starts[can_start[0]] = now
        else:
            times = [starts[a] + durations[a] for a in starts] + list(map(ready, waiting))
            now = min(time for time in times if time > now)
    return [starts[a] for a in range(len(order))]


def cvar(costs, level):
    """By Rockafellar and Uryasev's formula, whose minimum lies at one of the costs."""
    if level == 1:
        return max(costs)
    return min(t + sum(max(0, x - t) for x in costs) / len(costs) / (1 - level) for t in costs)
