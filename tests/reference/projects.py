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
