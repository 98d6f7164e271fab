"""CP-SAT models of our problems, on every core. Each starts from a constructive heuristic's answer.

Building the model is not timed. A result is never worse than that start.
"""

import itertools
from typing import Any

import numpy as np

import jaxsched as js
from jaxsched.shops._forms._variants import delays
from jaxsched.shops._staged import timing_of


def _model() -> Any:
    from ortools.sat.python import cp_model

    return cp_model.CpModel()


def _solved(model: Any, seconds: float, start: float, target: float = 0) -> float:
    from ortools.sat.python import cp_model

    class Watch(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            if self.objective_value <= target:
                self.stop_search()

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    found = solver.solve(model, Watch()) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return min(solver.objective_value, start) if found else start


def _circuit(model: Any, order: list[int]) -> dict[tuple[int, int], Any]:
    """Whether each job directly follows each other. One more job closes the tour."""
    stops, used = range(len(order) + 1), set(itertools.pairwise([len(order), *order, len(order)]))
    arcs = {pair: model.new_bool_var("") for pair in itertools.permutations(stops, 2)}
    model.add_circuit([(*pair, arc) for pair, arc in arcs.items()])
    for pair, arc in arcs.items():
        model.add_hint(arc, pair in used)
    return arcs


def shop_makespan(shop: Any, seconds: float) -> float:
    """With no waiting a tour; with set-ups a tour that ties the starts; else a choice for each pair."""
    model, order, timing = _model(), js.heuristics.neh(shop).tolist(), timing_of(shop)
    plan, times = shop.schedule(order), shop.times.tolist()
    if shop.flow == "no_wait":
        lengths = delays(timing).tolist()
        model.minimize(sum(lengths[a][b] * arc for (a, b), arc in _circuit(model, order).items()))
        return _solved(model, seconds, plan.makespan)

    jobs, machines = shop.times.shape
    starts = [[model.new_int_var(0, plan.makespan, "") for _ in row] for row in times]
    for job, i, start in zip(plan.job, plan.stage, plan.start.tolist(), strict=True):
        model.add_hint(starts[job][i], start)
    ends = [[s + t for s, t in zip(*x, strict=True)] for x in zip(starts, times, strict=True)]
    leaves = [[*s[1:], e[-1]] for s, e in zip(starts, ends, strict=True)]
    leaves = leaves if shop.flow == "blocking" else ends
    for i in range(machines):
        spans = [model.new_fixed_size_interval_var(starts[j][i], times[j][i], "") for j in order]
        model.add_no_overlap(spans)
        for job in range(jobs * (i > 0)):
            model.add(starts[job][i] >= ends[job][i - 1])
    if timing.has_setups:
        before = {pair: x for pair, x in _circuit(model, order).items() if jobs not in pair}
    else:
        before = {pair: model.new_bool_var("") for pair in itertools.combinations(order, 2)}
        for choice in before.values():
            model.add_hint(choice, True)
        before |= {pair[::-1]: ~choice for pair, choice in before.items()}
    setups = np.broadcast_to(timing.setup_table(), (machines, jobs + 1, jobs + 1)).tolist()
    for ((a, b), choice), i in itertools.product(before.items(), range(machines)):
        model.add(starts[b][i] >= leaves[a][i] + setups[i][a][b]).only_enforce_if(choice)
    return _solved(
        _with_makespan(model, [x[-1] for x in ends], plan.makespan), seconds, plan.makespan
    )


def _with_makespan(model: Any, ends: list[Any], first: int) -> Any:
    makespan = model.new_int_var(0, first, "")
    model.add_hint(makespan, first)
    model.add_max_equality(makespan, ends)
    model.minimize(makespan)
    return model


def project_makespan(project: Any, seconds: float, target: int) -> float:
    """It stops at `target`, which the model does not know."""
    model, durations = _model(), project.durations.tolist()
    plan = project.schedule(np.arange(len(durations)))
    starts = [model.new_int_var(0, plan.makespan, "") for _ in durations]
    spans = [model.new_fixed_size_interval_var(*x, "") for x in zip(starts, durations, strict=True)]
    for start, first in zip(starts, plan.start.tolist(), strict=True):
        model.add_hint(start, first)
    for (a, b), lag in zip(project.precedences.tolist(), project.lags.tolist(), strict=True):
        model.add(starts[b] >= starts[a] + durations[a] + lag)
    for demands, capacity in zip(
        project.demands.T.tolist(), project.capacities.tolist(), strict=True
    ):
        model.add_cumulative(spans, demands, capacity)
    ends = [span.end_expr() for span in spans]
    return _solved(_with_makespan(model, ends, plan.makespan), seconds, plan.makespan, target)


def line_makespan(line: Any, seconds: float) -> float:
    """Any sequence at any stage, so it may find schedules that no dispatch rule gives."""
    model, times = _model(), line.times.tolist()
    plan = line.schedule(js.heuristics.neh(line))
    spans: dict[tuple[int, int], Any] = {}
    for job, stage, first in zip(
        *(x.tolist() for x in (plan.job, plan.stage, plan.start)), strict=True
    ):
        start = model.new_int_var(0, plan.makespan, "")
        model.add_hint(start, first)
        spans[job, stage] = model.new_fixed_size_interval_var(start, times[job][stage], "")
    for before, after in itertools.pairwise(sorted(spans)):
        if before[0] == after[0]:
            model.add(spans[after].start_expr() >= spans[before].end_expr())
    for stage, count in enumerate(line.machines):
        own = [span for (_, i), span in spans.items() if i == stage]
        model.add_cumulative(own, [1] * len(own), count)
    ends = [span.end_expr() for span in spans.values()]
    return _solved(_with_makespan(model, ends, plan.makespan), seconds, plan.makespan)
