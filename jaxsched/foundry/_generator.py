"""Random core shops."""

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks

_SHIFTS, _SHIFT_SLOTS = 2, 16  # Half-hour slots.


def random_arguments(seed: int, jobs: int, machines: int) -> Arguments:
    """Return a `Foundry`'s arguments, with due dates at the ends of shifts.

    The blowers are about 65 % loaded, and the capacities are near the mean use.
    """
    jobs, machines = _checks.count("jobs", jobs), _checks.count("machines", machines)
    rng = _random.generator(seed)
    speed = rng.uniform(0.7, 1.4, machines)
    size = rng.uniform(3, 12, jobs)
    eligible = rng.random((jobs, machines)) < 0.45
    eligible[np.arange(jobs), rng.permutation(jobs) % machines] = True
    run = np.ceil(size[:, None] / speed * rng.uniform(0.85, 1.15, (jobs, machines))).astype(int)
    setup = rng.integers(1, 3, (jobs, 1)) + (speed > 1.15)
    lots = np.where(size > 10, 2, 1)
    stage_times = np.ceil(size[:, None] * rng.uniform(0.3, 0.9, (jobs, 3))).astype(int)
    stage_times *= rng.random((jobs, 3)) < (0.6, 0.7, 0.9)
    staff, store = rng.integers(1, 4, machines), rng.integers(1, 6, jobs)

    work = (run + lots[:, None] * setup).mean(1).sum()
    days = int(np.ceil(work / machines / 0.65 / (_SHIFTS * _SHIFT_SLOTS)))
    slots = days * _SHIFTS * _SHIFT_SLOTS
    order = rng.integers(0, max(1, jobs // 3), jobs)  # Cores of one casting are due together.
    due = _SHIFT_SLOTS * rng.integers(2, days * _SHIFTS + 2, order.max() + 1)[order]
    mean_staff = staff.mean() * work / slots
    later = np.ceil(1.5 * stage_times.sum(0) / slots).astype(int) + 1
    return {
        "run_times": run * eligible,
        "due": due + rng.integers(0, 5, jobs),
        "days": days,
        "shifts": _SHIFTS,
        "shift_slots": _SHIFT_SLOTS,
        "setup_times": setup,
        "stage_times": stage_times,
        "rest_times": rng.integers(0, 4, jobs),
        "lots": lots,
        "lapping": rng.random(jobs) < 0.5,
        "store_needs": store,
        "assortments": np.where(order % 2, -1, order),
        "machine_staff": staff,
        "machine_costs": np.round(1 + 2 * speed**2).astype(int),
        "setup_costs": rng.integers(4, 10, machines),
        "capacities": {
            "staff": [max(3, round(mean_staff * share)) for share in (1.3, 1.0)],
            "store": max(6, round(6 * store.sum() / slots)),
            **dict(zip(("assembling", "sleeking", "drying"), later.tolist(), strict=True)),
        },
        "weights": {"capacity": 30, "due": 1},
        "exponents": {"due": 2},
    }
