"""The programs of the census, and what each may ask of a GPU."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsched as js
from bench._common import makespan_by_scan_orders
from bench._shops_with_choices import WithFees
from bench.shop_floor import plant
from jaxsched.core._algorithm import sized
from jaxsched.core._derived import prepared
from jaxsched.projects._generator import random_network
from jaxsched.search._defaults import default_search
from jaxsched.search._record import Record
from jaxsched.search._stop import StopRules
from jaxsched.shops._forms import _diagonals
from jaxsched.shops._recurrence import operate
from jaxsched.studies._batch import Start, first_states, later_states

ROWS = 16_384


class Case(NamedTuple):
    name: str
    # Whether real arrays are wanted, or only their shapes -> a function and its arguments.
    build: Callable[[bool], tuple[Any, ...]]
    launches: int
    round_trips: int = 0
    megabytes: float = np.inf
    spilled_bytes: int = 0
    peak_megabytes: float = np.inf  # Of memory, where `megabytes` is of traffic.
    is_lean: bool = False  # No local memory, tables in shared memory, and rows read in wide loads.


def times(jobs: int, machines: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).integers(1, 100, (jobs, machines), np.int32)


def problems() -> dict[str, Any]:
    """One for each default solver."""
    table = times(100, 20)
    return {
        "shop 100x20": js.FlowShop(table),
        "flow time": js.FlowShop(table, objective="flow_time"),
        "tardiness": js.FlowShop(table, objective="tardiness", due=table.sum(1) * 3),
        "set-ups": js.FlowShop(table, setups=_setups(20)),
        "blocking": js.FlowShop(table, flow="blocking"),
        "no waiting": js.FlowShop(table, flow="no_wait"),
        "line by order": js.FlowLine(times(100, 10), [4] * 10),
        "line by arrival": js.FlowLine(times(100, 10), [4] * 10, dispatch="arrival"),
        "job shop 30x20": js.load("tajs41"),
        "flexible job shop 30x20": flexible_job_shop(),
        "floor of 40 orders": plant(0, 40),
        "floor of 500 orders": plant(0),
        "tour of 100": js.PermutationProblem(_tour_length, 100, times(100, 100)),
        "project of 120": js.Project.random(0, 120, resources=4),
        "project of 3,000": js.Project.random(0, 3000, resources=4),
        "120 within capacities": js.ConstrainedProject(*random_network(0, 120, None, 4), [20] * 4),
        "resource shop 20x5": js.ResourceFlowShop.random(0, 20, 5),
        "foundry 200x16": js.Foundry.random(7, 200, 16),
    }


def flexible_job_shop(**options: Any) -> js.JobShop:
    """Taillard's 30x20, in which each operation may take two machines."""
    shop = js.load("tajs41")
    rows = zip(shop.times.tolist(), shop.routes.tolist(), strict=True)
    jobs = [[{m: x, (m + 7) % 20: x + 9} for x, m in zip(*row, strict=True)] for row in rows]
    return js.JobShop.flexible(jobs, **options)


def gpu_default(problem: Any) -> tuple[Any, Any]:
    """The algorithm that `solve` runs on a GPU, at its sizes there, and its start."""
    algorithm, initial = default_search(problem, cpu=False)
    return sized(algorithm, problem, cpu=False), initial


def cases() -> list[Case]:
    named, kernels = problems(), js.kernels
    shop, line, table = named["shop 100x20"], named["line by order"], times(100, 20)
    floats = js.FlowShop(table / 3, objective="tardiness", due=table.sum(1))
    pair = js.FlowShop(table, objective=("makespan", "flow_time"))
    objectives = ("makespan", "flow_time", "tardiness", "tardy_jobs", "max_lateness")
    five = js.FlowShop(table, objective=objectives, due=table.sum(1))

    def by_arrival(times: Any, orders: Any) -> Any:
        return kernels.flow_line(times, line.machines, orders, "arrival")

    def insertions(times: Any, orders: Any) -> Any:
        return kernels.insertion_makespans(times, orders[:, 1:], orders[:, 0])

    def partial_insertions(times: Any, orders: Any) -> Any:
        return kernels.insertion_makespans(times, orders, orders[:, -1], lengths=orders[:, 0])

    def blocked(times: Any, orders: Any) -> Any:
        return kernels.flow_shop(times, orders, flow="blocking")

    def partial(times: Any, orders: Any) -> Any:
        return kernels.makespan(times, orders, lengths=orders[:, 0])

    def fronts(times: Any, orders: Any) -> Any:
        return kernels.next_front(times, orders[:, None, :20], np.arange(100))

    def traced_routes(times: Any, orders: Any) -> Any:
        return kernels.job_shop(times, times % 20, orders)

    limited = named["120 within capacities"]
    dated = js.ConstrainedProject(
        *random_network(0, 120, None, 4), [20] * 4, release={5: 30}, latest_end={60: 200}
    )
    unlimited = js.ConstrainedProject(*random_network(0, 120, None, 4), [10**6] * 4)
    extras: dict[str, Any] = {"setups": _setups(20), "release": 3 * table.sum(1)}
    everything = js.FlowShop(table, flow="blocking", objective="weighted_flow_time", **extras)
    extras |= {"setups": _setups(10), "speeds": [[1, 1, 1.5, 2]] * 10, "assign": "earliest_end"}
    ruled = functools.partial(js.FlowLine, line.times, line.machines, **extras)
    default_steps = {
        "shop 100x20": 1400,
        "flow time": 1200,
        "tardiness": 1200,
        "set-ups": 1400,
        "blocking": 1400,
        "no waiting": 394,
        "line by order": 200,
        "line by arrival": 200,
        "job shop 30x20": 35,
        "flexible job shop 30x20": 35,
        "floor of 40 orders": 30,
        "floor of 500 orders": 30,
        "tour of 100": 200,
        "project of 120": 1100,
        "project of 3,000": 2000,
        "120 within capacities": 30,
        "resource shop 20x5": 1050,
        "foundry 200x16": 1650,
    }
    allowed: dict[str, Any] = {
        "resource shop 20x5": {"round_trips": 2, "spilled_bytes": 256},
        "job shop 30x20": {"spilled_bytes": 256},
        "flexible job shop 30x20": {"spilled_bytes": 256},
        "floor of 40 orders": {"spilled_bytes": 256},
        "floor of 500 orders": {"spilled_bytes": 256},
        "120 within capacities": {"spilled_bytes": 256},
    }
    stacked, fees = np.stack([table] * 16), WithFees(table)
    return [
        Case("makespan 100x20", _kernel(kernels.makespan, shop), 3, megabytes=10, is_lean=True),
        Case("with known times", _costs(shop), 3, megabytes=10, is_lean=True),
        Case("in the wide form", _kernel(_wide_makespan, shop), 700),
        Case("written with `scan_orders`", _kernel(makespan_by_scan_orders, shop), 3, is_lean=True),
        Case("a user's job shop, with arrays in its carry", _kernel(_job_shop, shop), 3),
        Case("one order", _kernel(kernels.makespan, shop, 1), 3),
        Case("1,048,576 orders", _kernel(kernels.makespan, shop, 2**20), 3, is_lean=True),
        Case("16 instances of 1,024 orders", _kernel(_batch, shop, 1024, stacked), 3),
        Case("103 jobs", _costs(js.FlowShop(times(103, 20))), 3, is_lean=True),
        Case("flow time", _costs(named["flow time"]), 3, is_lean=True),
        Case("tardiness, floats", _costs(floats), 3, is_lean=True),
        Case("makespan 800x60", _costs(js.FlowShop(times(800, 60))), 3),
        *(Case(name, _costs(named[name]), 3) for name in ("set-ups", "blocking", "no waiting")),
        Case(
            "no waiting, release dates",
            _costs(js.FlowShop(table, flow="no_wait", release=table[:, 0])),
            3,
        ),
        Case("blocking, set-ups, release dates, weights", _costs(everything), 3),
        Case("`flow_shop`, blocking", _kernel(blocked, shop), 3),
        Case("completion times 100x20", _kernel(kernels.completion_times, shop), 3),
        Case("insertions", _kernel(insertions, shop), 3),
        Case("insertions, with `lengths`", _kernel(partial_insertions, shop), 5),
        Case("critical positions", _kernel(kernels.critical_positions, shop), 3),
        Case("critical path", _kernel(kernels.critical_path, shop), 3),
        Case("line, 100 jobs, 10 stages of 4", _costs(line), 3, is_lean=True),
        Case("by arrival", _costs(named["line by arrival"]), 3),
        Case("by arrival, times not known to be positive", _kernel(by_arrival, line), 3),
        Case("with set-ups, release dates and speeds", _costs(ruled()), 3),
        Case("with those, by arrival", _costs(ruled(dispatch="arrival")), 3),
        *(
            Case(name, _costs(named[name]), 3)
            for name in ("job shop 30x20", "flexible job shop 30x20")
        ),
        Case("floor of 40 orders", _costs(named["floor of 40 orders"]), 6),
        Case(
            "floor of 40 orders, with pauses",
            _costs(plant(0, 40, pauses=True)),
            6,
            spilled_bytes=64,
        ),
        Case("floor of 500 orders", _costs(named["floor of 500 orders"], 1024), 6),
        Case("`job_shop`, traced routes", _kernel(traced_routes, named["job shop 30x20"]), 55),
        Case(
            "dispatching rules",
            lambda _: (js.heuristics.dispatch, prepared(named["flexible job shop 30x20"])),
            10,
        ),
        Case("criticality of a job shop", _criticality(named["job shop 30x20"]), 15),
        Case("project of 120, 4 resources", _costs(named["project of 120"]), 3),
        Case("serial scheme, 120 activities", _costs(limited), 3, spilled_bytes=256),
        Case(
            "with the project as an argument",
            _kernel(js.ConstrainedProject.evaluate, limited, ROWS, _unprepared()),
            10,
        ),
        Case("with releases and latest ends", _costs(dated), 12, spilled_bytes=256),
        Case("`allocate` 20x5, one step", _costs(named["resource shop 20x5"]), 650, 2),
        Case("makespan 100x20, with `lengths`", _kernel(partial, shop), 7),
        Case("`next_front`, every job after 1,024 fronts", _kernel(fronts, shop, 1024), 25),
        Case(
            "4,096 orders in 1,000 scenarios, 100x20",
            _costs(_uncertain(shop, 1000), 4096),
            6,
            peak_megabytes=1000,
        ),
        Case(
            "their CVaR, with set-ups",
            _costs(_uncertain(named["set-ups"], 1000, measure="cvar"), 4096),
            8,
            peak_megabytes=1000,
        ),
        Case("line by order, 256 orders in 256 scenarios", _costs(_uncertain(line, 256), 256), 6),
        Case(
            "parallel scheme, 64 orders in 256 scenarios", _costs(_uncertain(limited, 256), 64), 10
        ),
        Case("without capacities, 16,384 scenarios", _costs(_uncertain(unlimited, ROWS), 1), 150),
        Case("criticality in 256 scenarios, 100x20", _criticality(shop), 5),
        Case("criticality of a line", _criticality(line), 5),
        Case(
            "criticality of a project within capacities",
            _criticality(limited),
            150,
            spilled_bytes=256,
        ),
        Case("step of the default, 256 scenarios at 100x20", _step(_uncertain(shop, 256)), 240),
        Case("random orders", lambda _: (lambda key: shop.sample(key, ROWS), jax.random.key(0)), 5),
        Case("step of `GA(16384)`", _step(shop, js.GA(ROWS)), 30),
        Case("step of `DE(16384)`", _step(shop, js.DE(ROWS)), 20),
        Case("step of `Evol1()`", _step(shop, js.Evol1()), 85, spilled_bytes=16),
        Case("step of `GA.recommended(16384)`", _step(shop, js.GA.recommended(ROWS)), 35),
        Case("step of `DE.recommended(16384)`", _step(shop, js.DE.recommended(ROWS)), 30),
        Case(
            "step of `Evol1.recommended(16384)`",
            _step(shop, js.Evol1.recommended(ROWS)),
            115,
            spilled_bytes=16,
        ),
        Case("with a choice: step of `GA.recommended`", _step(fees, js.GA.recommended(ROWS)), 45),
        Case("with a choice: step of `DE.recommended`", _step(fees, js.DE.recommended(ROWS)), 40),
        Case(
            "with a choice: step of `Evol1.recommended`",
            _step(fees, js.Evol1.recommended(ROWS)),
            135,
            spilled_bytes=16,
        ),
        Case("with a choice: step of the default", _step(fees), 330),
        Case("with a choice: step of `NSGA2(4096)`", _step(_speeds(table), js.NSGA2(4096)), 280),
        Case("NEH of 256 instances, with `lengths`", _neh_of_many, 420),
        Case("makespan and flow time 100x20", _costs(pair), 3),
        Case("`pareto_ranks`, 16,384 points of two objectives", _ranks(2), 300),
        Case("step of `NSGA2(4096)`", _step(pair, js.NSGA2(4096)), 270),
        Case("step of `NSGA2(65536)`", _step(pair, js.NSGA2(65536)), 2800),
        Case("step of `NSGA2(4096)`, five objectives", _step(five, js.NSGA2(4096)), 370),
        Case("step of the default, two objectives", _step(pair), 200),
        Case("`diversity`", _diversity(shop), 6),
        Case("step and row of a study, 64 runs of `GA(256)`", _study(shop, js.GA(256), 64), 70, 4),
        Case("step of `BeamSearch()`", _step(shop, sized(js.BeamSearch(), shop, cpu=False)), 1100),
        Case("beam start of the default, shop 100x20", _start(shop), 3800),
        *(
            Case(f"step of the default, {name}", _step(named[name]), most, **allowed.get(name, {}))
            for name, most in default_steps.items()
        ),
    ]


def _setups(machines: int) -> np.ndarray:
    return times(machines * 100, 100).reshape(machines, 100, 100)


def _tour_length(distance: jax.Array, tour: jax.Array) -> jax.Array:
    return distance[tour, jax.numpy.roll(tour, -1)].sum()


def _job_shop(times: jax.Array, orders: jax.Array) -> jax.Array:
    """A user's recurrence that reads and writes its carry at computed places."""

    def step(times: jax.Array, carry: Any, operation: jax.Array) -> Any:
        (free, ready, done), job = carry, operation % 10
        machine = (job + done[job]) % 20
        end = jax.numpy.maximum(free[machine], ready[job]) + times[operation, machine]
        return free.at[machine].set(end), ready.at[job].set(end), done.at[job].add(1)

    idle = tuple(np.zeros(n, np.int32) for n in (20, 10, 10))
    return js.kernels.scan_orders(step, idle, times, orders)[1].max(-1)


def _wide_makespan(times: jax.Array, orders: jax.Array) -> jax.Array:
    """What serves where no kernel can be generated."""
    idle = jax.numpy.zeros((times.shape[1], len(orders)), times.dtype)
    return _diagonals.last_ends(operate, idle, times, orders)[-1]


def _batch(times: jax.Array, orders: jax.Array) -> jax.Array:
    return jax.vmap(js.kernels.makespan, (0, None))(times, orders)


def _unprepared() -> Any:
    """A project whose facts are found inside the program, as when a transform has made it."""
    project = js.ConstrainedProject(*random_network(0, 120, None, 4), [20] * 4)
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), project)


def _made(real: bool, function: Callable[[], Any]) -> Any:
    return function() if real else jax.eval_shape(function)


def _kernel(function: Any, problem: Any, rows: int = ROWS, data: Any = None) -> Any:
    def build(real: bool) -> tuple[Any, ...]:
        population = _made(real, lambda: problem.sample(jax.random.key(0), rows))
        return function, problem.times if data is None else data, population

    return build


def _costs(problem: Any, rows: int = ROWS) -> Any:
    return _kernel(lambda problem, x: problem.evaluate(x), problem, rows, prepared(problem))


def _uncertain(problem: Any, count: int, **options: Any) -> Any:
    return js.Uncertain.random(problem, count, "lognormal", spread=0.4, **options)


def _criticality(problem: Any) -> Any:
    uncertain = prepared(_uncertain(problem, 256))
    return lambda _: (
        js.Uncertain.criticality,
        uncertain,
        np.arange(*problem.shape, dtype=np.int32),
    )


def _start(problem: Any) -> Any:
    algorithm = gpu_default(problem)[0]
    return lambda _: (algorithm.init, jax.random.key(0), prepared(problem))


def _speeds(times: np.ndarray) -> Any:
    def cost(times: jax.Array, individual: jax.Array) -> tuple[jax.Array, jax.Array]:
        order, speed = individual
        return js.kernels.makespan(times * (6 - speed)[:, None], order), speed.sum()

    return js.PermutationProblem(cost, len(times), times, choices=3, objective=("time", "energy"))


def _neh_of_many(_: bool) -> tuple[Any, ...]:
    def one(seed: jax.Array) -> jax.Array:
        return js.heuristics.neh(js.FlowShop.random(seed, 50, 10), lengths=20 + seed % 30)

    return jax.vmap(one), np.arange(256, dtype=np.int32)


def _ranks(objectives: int) -> Any:
    return lambda _: (js.operators.pareto_ranks, times(ROWS, objectives))


def _diversity(problem: Any) -> Any:
    step = _step(problem, js.GA(ROWS))
    return lambda real: (js.diversity, step(real)[2])


def _study(problem: Any, algorithm: Any, runs: int) -> Any:
    def build(real: bool) -> tuple[Any, ...]:
        algorithms = jax.tree.map(lambda rate: np.full(runs, rate, np.float32), algorithm)
        starts = Start(algorithms, np.arange(2 * runs, dtype=np.uint32).reshape(runs, 2))
        states = _made(real, lambda: first_states(prepared(problem), starts))
        limits = StopRules(evaluations=2**40).limits(states.costs.dtype, None)
        rest = states, np.ones(runs, bool), limits, np.int32(1)
        return later_states, prepared(problem), algorithms, Record(), *rest

    return build


def _step(problem: Any, named: Any = None) -> Any:
    def build(real: bool) -> tuple[Any, ...]:
        algorithm = named or gpu_default(problem)[0]
        state = _made(real, lambda: algorithm.init(jax.random.key(0), problem))
        return type(algorithm).step, algorithm, state, prepared(problem)

    return build
