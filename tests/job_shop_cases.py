"""Random job shops. Those with the same lengths share their programs."""

import numpy as np

import jaxsched as js

LENGTHS, TINY = (4, 1, 3, 5, 2), (3, 2, 2)


def random_jobs(seed, options=1, lengths=LENGTHS, machines=3, high=9):
    """With zero times, and machines that are visited twice."""
    rng = np.random.default_rng(seed)

    def operation(count):
        chosen = rng.choice(machines, count, replace=False).tolist()
        return {machine: int(rng.integers(high)) for machine in chosen}

    jobs = [[operation(rng.integers(options) + 1) for _ in range(n)] for n in lengths]
    jobs[0][0] = operation(options)
    return jobs


def build(jobs, machines=3, kind=js.JobShop, **options):
    options["machine_names"] = [f"M{i}" for i in range(machines)]
    if any(len(x) > 1 for job in jobs for x in job):
        return kind.flexible(jobs, **options)
    times, routes = ([[min(f(x)) for x in job] for job in jobs] for f in (dict.values, dict.keys))
    return kind(times, routes, **options)


def random_dates(seed, jobs=5):
    due, weights, release = np.random.default_rng(seed).integers(0, [[30], [4], [9]], (3, jobs))
    return {"due": due.tolist(), "weights": weights.tolist(), "release": release.tolist()}


def random_individuals(seed, jobs, count=4):
    rng, counts = np.random.default_rng(seed), [len(x) for job in jobs for x in job]
    orders = rng.random((count, len(counts))).argsort()
    return (
        orders if max(counts) == 1 else np.stack([orders, rng.integers(0, counts, orders.shape)], 1)
    )
