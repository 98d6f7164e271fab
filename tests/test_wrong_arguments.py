"""Each argument of each public function, given something of the wrong kind, is named in the error."""

import inspect
import re

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxsched as js
from jaxsched import heuristics, kernels, operators, plot

KEY, TIMES, ROWS = jax.random.key(0), [[3, 1], [1, 4], [2, 2]], np.array([[0, 1, 2], [2, 1, 0]])
ROUTES = [[0, 1], [1, 0], [0, 1]]
NETWORK = {"durations": [2, 1, 1], "demands": [1, 1, 2], "precedences": [(1, 2)]}
SHOP, PROJECT, DE = js.FlowShop(TIMES), js.Project(**NETWORK), js.DE(4)
LIMITED = js.ConstrainedProject(**NETWORK, capacities=[2])
RESOURCES, FOUNDRY = js.ResourceFlowShop.random(0, 3, 2), js.Foundry.random(0, 3, 2)
UNCERTAIN = js.Uncertain.random(SHOP, 2, "exponential")
PLAN = heuristics.earliest_due_date(FOUNDRY)


def a_function(*_):
    return 0


class Thing:
    pass


WRONG = {"object": Thing(), "function": a_function, "text": "some text", "dict": {"a": Thing()}}
WRONG |= {"list": [Thing(), Thing()], "none": None}

# What is right for some arguments. None is right wherever it is the default.
RIGHT = {
    "text": {"path", "checkpoint", "folder", "kind", "name_or_path"},
    "function": {"cost", "callback", "crossover", "mutation", "selection", "step"}
    | {"choice_crossover", "choice_mutation"},
    "none": {"key", "seed", "data", "default"},
    "list": {"machine_names", "stage_names", "job_names"},
    "dict": {"resource_names", "stage_names", "job_names"},
}
BUDGETS = ("generations", "evaluations", "seconds")  # A study takes functions for these.


def state():
    return DE.init(KEY, SHOP)


def result():
    return js.solve(SHOP, DE, generations=1)


def calls():
    """Each function, with valid values for the arguments that it needs. A function gives one later."""
    shop, keyed = {"times": TIMES, "orders": ROWS}, {"key": KEY}
    pair, one = keyed | {"first": ROWS, "second": ROWS}, keyed | {"population": ROWS}
    profile = {"durations": [2, 1, 1], "demands": [1, 1, 2], "starts": ROWS, "horizon": 5}
    repair = {"durations": [2, 1, 1], "precedences": [(1, 2)], "starts": ROWS}
    search, limits = {"problem": SHOP, "algorithm": DE, "generations": 1}, {"lower": 1, "upper": 2}
    columns = dict.fromkeys(("job", "stage", "machine", "start", "end"), np.zeros(2, int))
    step = {"state": state, "problem": SHOP}
    table = [
        ("makespan flow_shop completion_times critical_path critical_positions sections", shop),
        ("flow_line", shop | {"machines": [2, 1]}),
        ("job_shop", {"times": [[3], [1], [2]], "routes": [[0], [1], [0]], "orders": ROWS}),
        ("JobShop", {"times": TIMES, "routes": ROUTES}),
        ("dispatch", {"problem": js.JobShop(TIMES, ROUTES)}),
        ("next_front", {"times": TIMES, "front": [0, 0], "job": 1}),
        ("outcomes", {"source": UNCERTAIN, "individual": ROWS[0]}),
        ("front", {"source": js.Front(np.eye(2), np.eye(2), ("a", "b"))}),
        ("pareto_ranks", {"costs": TIMES}),
        ("Uncertain", {"problem": SHOP, "scenarios": [TIMES]}),
        ("insertion_makespans", {"times": TIMES, "orders": [0, 1], "jobs": 2}),
        ("resource_profile profile_integral", profile),
        ("forward_repair backward_repair", repair),
        ("serial_schedule forward_backward", NETWORK | {"capacities": [2], "orders": ROWS}),
        ("scan_orders", {"step": lambda: a_function, "init": 0, "data": 1, "orders": ROWS}),
        ("ox pmx cx one_point two_point position_based", pair),
        ("swap insertion inversion repair", one),
        ("uniform_choices two_point_choices", keyed | {"first": ROWS[None], "second": ROWS[None]}),
        ("reset_choice step_choice swap_choices", keyed | {"choices": ROWS[None], "counts": 3}),
        ("section_crossover", pair | {"critical": ROWS > 0}),
        ("section_mutation", one | {"critical": ROWS > 0}),
        ("tournament roulette rank", keyed | {"costs": [1, 2], "count": 2}),
        ("johnson dannenbring cds neh beam_search", {"problem": SHOP}),
        ("early_start burgess", {"project": PROJECT}),
        ("earliest_due_date", {"foundry": FOUNDRY}),
        ("gantt", {"source": SHOP, "individual": ROWS[0]}),
        ("profiles", {"problem": PROJECT, "after": [0, 0, 1]}),
        ("convergence", {"results": result}),
        ("operator_probabilities", {"result": lambda: js.solve(SHOP, js.Evol1(4), seconds=0)}),
        ("offered", {"problem": SHOP, "ability": lambda: js.abilities.Beam}),
        ("FlowShop", {"times": TIMES}),
        ("FlowLine", {"times": TIMES, "machines": [2, 1]}),
        ("Project", NETWORK),
        ("ConstrainedProject", NETWORK | {"capacities": [2]}),
        ("Foundry", {"run_times": TIMES, "due": [3, 4, 5]}),
        ("PermutationProblem", {"cost": lambda: a_function, "size": 3}),
        ("Schedule", columns),
        ("GA DE Evol1 Annealing IteratedGreedy BeamSearch DistanceDE NSGA2 ParetoSearch", {}),
        ("EvolutionProgram ForwardBackwardGA AlternatingSearch cache_programs", {}),
        ("TabuSearch DispatchSearch", {}),
        ("solve", search),
        ("run", search | keyed),
        ("study", {"problems": SHOP, "algorithms": DE, "generations": 1}),
        ("tune", {"problems": SHOP, "algorithm": DE, "generations": 1}),
        ("diversity", {"state": state}),
        ("load", {"name_or_path": "wala"}),
        ("limit_threads", {"count": None}),
        ("rate", {"default": 0.5}),
    ]
    modules = js, kernels, operators, heuristics, plot, js.abilities
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    found = {name: (public[name], given) for names, given in table for name in names.split()}
    linear = limits | {"base": TIMES, "slope": 0.1, "budget": 9}
    methods = [
        (SHOP.evaluate, {"population": ROWS}),
        (js.FlowShop.random, {"seed": 0, "jobs": 3, "machines": 2}),
        (js.JobShop(TIMES, ROUTES).replan, {"individual": np.arange(6), "now": 1}),
        (SHOP.schedule(ROWS[0]).to_xlsx, {"path": "plan.xlsx"}),
        (js.JobShop.flexible, {"jobs": [[{0: 1}]]}),
        (SHOP.is_valid, {"population": ROWS}),
        (SHOP.sample, keyed | {"size": 2}),
        (SHOP.schedule, {"individual": ROWS[0]}),
        (js.Uncertain.random, {"problem": SHOP, "count": 2, "distribution": "pert", "spread": 0.1}),
        (UNCERTAIN.outcomes, {"population": ROWS}),
        (UNCERTAIN.criticality, {"individual": ROWS[0]}),
        (UNCERTAIN.summary, {"individual": ROWS[0]}),
        (UNCERTAIN.fresh, {"count": 2}),
        (PROJECT.profile, {"starts": [0, 0, 1]}),
        (LIMITED.starts, {"orders": ROWS}),
        (LIMITED.profile, {"orders": ROWS}),
        (RESOURCES.allocate, {"orders": ROWS}),
        (RESOURCES.processing_times, {"resources": TIMES}),
        (RESOURCES.to_json, {}),
        (js.ResourceFlowShop.linear, linear),
        (js.ResourceFlowShop.power, limits | {"work": TIMES, "exponent": 1, "budget": 9}),
        (js.ResourceFlowShop.random, {"seed": 0, "jobs": 3, "machines": 2}),
        (js.Project.random, {"seed": 0, "activities": 3}),
        (js.Foundry.random, {"seed": 0, "jobs": 3, "machines": 2}),
        *(
            (method, {"plans": PLAN})
            for method in (FOUNDRY.breakdown, FOUNDRY.matrix, FOUNDRY.profile)
        ),
        (FOUNDRY.replan, {"plan": PLAN, "now": 1}),
        (FOUNDRY.to_json, {}),
        (js.GA.preset, {"name": "GA1"}),
        (DE.init, keyed | {"problem": SHOP}),
        (DE.step, step),
        (DE.ask, step),
        (DE.tell, step | {"candidates": ROWS.repeat(2, 0), "costs": [1, 2, 3, 4]}),
        (SHOP.schedule(ROWS[0]).to_csv, {}),
        (SHOP.schedule(ROWS[0]).to_json, {}),
        (js.Result.load, {"path": "missing.npz"}),
    ]
    return found | {method.__qualname__: (method, given) for method, given in methods}


CALLS = calls()


def test_every_public_function_is_listed():
    modules = js, kernels, operators, heuristics, plot
    names = {x for module in modules for x in module.__all__ if callable(getattr(module, x))}
    assert names - CALLS.keys() == {
        "Algorithm",
        "Front",
        "Problem",
        "ResourceFlowShop",
        "Result",
        "State",
    }


def test_an_argument_that_has_no_use_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="individual .* is ignored"):
        plot.gantt(SHOP.schedule(ROWS[0]), ROWS[1])
    plt.close("all")


@pytest.mark.filterwarnings("ignore:individual is for")
@pytest.mark.parametrize("name", CALLS)
def test_a_wrong_kind_of_argument_is_named(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (function, given), faults = CALLS[name], []
    given = {key: x() if inspect.isfunction(x) else x for key, x in given.items()}
    for argument, parameter in inspect.signature(function).parameters.items():
        if argument[0] == "_" or parameter.kind is parameter.VAR_KEYWORD:
            continue
        for kind, value in WRONG.items():
            is_default = value is None and (parameter.default is None or name == "limit_threads")
            is_allowed = (name, argument, kind) == ("PermutationProblem", "objective", "text")
            is_allowed |= (name, kind) == ("study", "function") and argument in BUDGETS
            if argument in RIGHT.get(kind, ()) or is_default or is_allowed:
                continue
            try:
                function(**given | {argument: value})
                faults.append(f"{argument}={kind} is accepted")
            except (TypeError, ValueError) as error:
                if not re.search(rf"\b{argument}\b", str(error).partition(", not ")[0]):
                    faults.append(f"{argument}={kind}: {error!s:.100}")
            except Exception as error:
                faults.append(f"{argument}={kind}: {error!r:.100}")
    plt.close("all")
    assert not faults, "\n".join(faults)
