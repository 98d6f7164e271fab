"""The answer to a problem with uncertain times, judged on scenarios that the search has not seen."""

from typing import Any

import numpy as np

from jaxsched.core._problem import Problem
from jaxsched.uncertain._problem import Uncertain

_FRESH, _MOST_TIMES = 10_000, 2 * 10**7  # Scenarios, and the times in them all.
_MOST_CRITICAL = 8

Fresh = dict[str, Any]  # The figures on fresh scenarios, as `--json` prints them.


def on_fresh_scenarios(problem: Problem, best: np.ndarray) -> Fresh:
    if not isinstance(problem, Uncertain):
        return {}
    room = _MOST_TIMES * len(problem.scenarios) // problem.scenarios.size
    count = int(np.clip(room, 100, _FRESH))
    fresh = problem.fresh(count)
    figures = {"scenarios": count, "cost": fresh.evaluate(best).item(), **fresh.summary(best)}
    return figures | {"criticality": np.asarray(fresh.criticality(best), float).round(4).tolist()}


def risk_facts(problem: Problem, fresh: Fresh) -> dict[str, str]:
    if not isinstance(problem, Uncertain):
        return {}

    def figure(name: str, remark: str = "") -> str:
        day = f", on {fresh[f'{name}_date']}" if f"{name}_date" in fresh else ""
        return f"{fresh[name]:.6g}{remark}{day}"

    facts = {
        "checked on": f"{fresh['scenarios']:,} fresh scenarios, in which the cost is {fresh['cost']:.6g}",
        "mean": figure("mean", f" (standard error {fresh['standard_error']:.2g})"),
        "median": figure("median"),
        "P80": figure("p80"),
        "P95": figure("p95"),
    }
    if problem.deadline is not None:
        percent = 100 * fresh["on_time"]
        facts["on time"] = f"{percent:.1f} % for the deadline {problem.deadline.item():g}"
    return facts | {"most critical": _most_critical(problem, np.array(fresh["criticality"]))}


def _most_critical(problem: Uncertain, shares: np.ndarray) -> str:
    """Return the most critical work in words, without milestones: they lie on every path, at no risk."""
    shares, texts = shares * np.asarray(problem.scenarios).any(0), []
    count = min(_MOST_CRITICAL, np.count_nonzero(shares))
    jobs, machines = problem.job_names, problem.machine_names
    for flat in np.argsort(-shares, None, stable=True)[:count]:
        job, *machine = np.unravel_index(flat, shares.shape)
        name = jobs[job] if jobs else f"{'job' if machine else 'activity'} {job}"
        if (routes := getattr(problem.problem, "routes", None)) is not None:
            name += f", operation {machine[0]}"
            machine = [np.asarray(routes).flat[flat]]
        for index in machine:
            name += f" on {machines[index] if machines else f'machine {index}'}"
        texts.append(f"{name} ({100 * shares.flat[flat]:.0f} %)")
    return ", ".join(texts) or "nothing"
