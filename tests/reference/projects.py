"""Slow, plain versions of the resource kernels. They share no code with the package."""


def profile(durations, demands, starts, horizon):
    rows = [[0] * len(demands[0]) for _ in range(horizon)]
    for duration, demand, start in zip(durations, demands, starts, strict=True):
        for period in range(max(start, 0), min(start + duration, horizon)):
            for resource, amount in enumerate(demand):
                rows[period][resource] += amount
    return rows


def squares(durations, demands, starts, horizon):
    return sum(x * x for row in profile(durations, demands, starts, horizon) for x in row)


def feasible(durations, precedences, lags, deadline, starts):
    arcs = zip(precedences, lags, strict=True)
    return all(starts[b] >= starts[a] + durations[a] + lag for (a, b), lag in arcs) and all(
        0 <= start <= deadline - duration for start, duration in zip(starts, durations, strict=True)
    )


def cost(objective, durations, demands, weights, starts, horizon):
    total = 0
    for weight, use in zip(
        weights, zip(*profile(durations, demands, starts, horizon), strict=True), strict=True
    ):
        mean = sum(use) / horizon if objective == "variance" else 0
        squares = sum((x - mean) ** 2 for x in use)
        total += (
            weight
            * {"squares": squares, "peak": max(use), "variance": squares / horizon}[objective]
        )
    return total


def repair(durations, precedences, lags, starts, forward):
    starts = list(starts)
    for _ in starts:
        for (a, b), lag in zip(precedences, lags, strict=True):
            if forward:
                starts[b] = max(starts[b], starts[a] + durations[a] + lag)
            else:
                starts[a] = min(starts[a], starts[b] - durations[a] - lag)
    return starts
