"""A foundry simulated slot by slot, from its arguments. It shares no code with the package."""

import math

import numpy as np


def simulate(arguments, plan):
    """The five weighted terms and the matrix, or None if the plan is infeasible."""
    a = {
        name: np.asarray(x).tolist() if not isinstance(x, dict) else x
        for name, x in arguments.items()
    }
    slots, machines = a["days"] * a["shifts"] * a["shift_slots"], len(a["run_times"][0])
    jobs = [job for job, count in enumerate(a["lots"]) for _ in range(count)]

    def part(amount, job):
        return math.ceil(amount / a["lots"][job])

    if any(not 0 <= machine < machines for machine, _ in plan):
        return None
    lots = [
        (j, m, s, s + part(a["run_times"][j][m], j)) for j, (m, s) in zip(jobs, plan, strict=True)
    ]
    matrix = [[-1] * machines for _ in range(slots)]
    use = {
        name: [0] * (slots + 500) for name in ("staff", "store", "assembling", "sleeking", "drying")
    }
    setups, finish = [0] * machines, {}

    def hold(name, first, last, amount):
        for slot in range(first, last):
            use[name][slot] += amount

    for job, machine, start, end in lots:
        follows = any((j, m, e) == (job, machine, start) for j, m, _, e in lots)
        begin = start - (0 if follows else a["setup_times"][job][machine])
        setups[machine] += not follows
        if end == start or begin < 0 or end > slots:
            return None
        for slot in range(begin, end):
            if matrix[slot][machine] != -1:
                return None
            matrix[slot][machine] = job
        hold("staff", begin, end, a["machine_staff"][machine])
        clock, room = end, part(a["store_needs"][job], job)
        for stage, name in enumerate(("assembling", "sleeking", "drying")):
            hold("store", clock, clock + a["rest_times"][job][stage], room)
            clock += a["rest_times"][job][stage]
            if time := part(a["stage_times"][job][stage], job):
                first = start + 1 if a["lapping"][job] and clock == end else clock
                while first + time <= end:
                    first += 1
                start, end, clock = first, first + time, first + time
                hold(name, start, end, 1)
        done = clock + a["rest_times"][job][3]
        hold("store", clock, max(done, a["due"][job]), room)
        finish[job] = max(done, finish.get(job, 0))

    def capacity(name, slot):
        by_shift = np.broadcast_to(a["capacities"][name], (a["days"], a["shifts"])).ravel()
        return by_shift[slot // a["shift_slots"] % len(by_shift)]

    def needed(job):
        return min(
            d
            for d, group in zip(a["due"], a["assortments"], strict=True)
            if group == a["assortments"][job]
        )

    amounts = {
        "capacity": [
            sum(x > capacity(name, t) for t, x in enumerate(use[name]) if x) for name in use
        ],
        "due": [abs(time - a["due"][job]) for job, time in finish.items()],
        "machine": [
            a["machine_costs"][m] * sum(row[m] >= 0 for row in matrix) for m in range(machines)
        ],
        "setup": [a["setup_costs"][m] * setups[m] for m in range(machines)],
        "assortment": [
            abs(t - needed(job)) for job, t in finish.items() if a["assortments"][job] >= 0
        ],
    }
    terms = {
        n: a["weights"].get(n, 1) * sum(x ** a["exponents"].get(n, 1) for x in xs)
        for n, xs in amounts.items()
    }
    return terms, matrix
