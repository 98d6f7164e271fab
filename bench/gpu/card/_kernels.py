"""The rows that score a population, and the copy that sets their limit."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsched as js
from bench._common import makespan_by_scan_orders, timed
from bench._jax_baselines import textbook_makespan
from bench.gpu.card import _cuda
from bench.gpu.card._measuring import Measure, Missing, check, peak_bytes, seconds_per_call
from bench.gpu.card._processes import Figures
from jaxsched.devices.codegen._threads import generating, obstacle
from jaxsched.projects._generator import random_network
from tests.reference import capacities, floors, job_shops, projects, shops, variants

# A population repeats this many individuals, so that the slow reference checks every row. The number
# is prime, so each individual comes to every place in a warp and a block.
_DISTINCT = 509


class Work(NamedTuple):
    kernel: Callable[..., jax.Array]  # Takes the data, and then the population.
    data: tuple[np.ndarray, ...]
    individuals: np.ndarray
    slow_cost: Callable[[list[int]], int]

    def population(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The individuals over and over, and their true costs."""
        costs = [self.slow_cost(x) for x in self.individuals[:size].tolist()]
        return self.individuals[np.arange(size) % _DISTINCT], np.resize(costs, size)


def makespan() -> Work:
    times = _whole_numbers(100, 100, 20)
    slow = functools.partial(shops.makespan, times.tolist())
    return Work(js.kernels.makespan, (times,), _orders(100), slow)


def textbook(unroll: bool) -> Work:
    return makespan()._replace(kernel=functools.partial(textbook_makespan, unroll=unroll))


def line(dispatch: str) -> Work:
    times, machines = _whole_numbers(100, 100, 10), [4] * 10

    def kernel(times: jax.Array, orders: jax.Array) -> jax.Array:
        return js.kernels.flow_line(times, machines, orders, dispatch).max(-1)

    def slow(order: list[int]) -> int:
        return max(shops.flow_line(times.tolist(), machines, order, dispatch))

    return Work(kernel, (times,), _orders(100), slow)


def profile() -> Work:
    data = _whole_numbers(11, 120), _whole_numbers(10, 120, 4)
    slow = functools.partial(projects.squares, *(x.tolist() for x in data), horizon=250)
    kernel = functools.partial(js.kernels.profile_integral, horizon=250)
    return Work(kernel, data, _whole_numbers(240, _DISTINCT, 120), slow)


def with_known_times() -> Work:
    """A problem that is made outside `jit` knows that its times fit a byte."""
    work = makespan()
    return work._replace(kernel=js.FlowShop(*work.data).evaluate, data=())


def own_recurrence() -> Work:
    return makespan()._replace(kernel=makespan_by_scan_orders)


def set_ups() -> Work:
    times, setups = _whole_numbers(100, 100, 20), _whole_numbers(100, 20, 100, 100)
    ends = functools.partial(variants.shop_ends, times.tolist(), setups=setups.tolist())
    kernel = functools.partial(js.kernels.makespan, setups=setups)
    return Work(kernel, (times,), _orders(100), lambda order: max(ends(order)))


def insertions() -> Work:
    """Of each order's last job. The reference checks the place at the end."""

    def kernel(times: jax.Array, rows: jax.Array) -> jax.Array:
        return js.kernels.insertion_makespans(times, rows[:, :-1], rows[:, -1])[:, -1]

    return makespan()._replace(kernel=kernel)


def serial_scheme() -> Work:
    durations, demands, pairs = (np.asarray(x) for x in random_network(0, 120, None, 4))
    project = js.ConstrainedProject(durations, demands, pairs, [20] * 4)
    network = durations.tolist(), demands.tolist(), [(*x, 0) for x in pairs.tolist()], [20] * 4

    def slow(order: list[int]) -> int:
        return capacities.makespan(network[0], capacities.serial_starts(*network, order))

    return Work(project.evaluate, (), _orders(120), slow)


def job_shop() -> Work:
    shop = js.load("tajs01")
    jobs = job_shops.as_jobs(shop.times.tolist(), shop.routes.tolist())
    return Work(shop.evaluate, (), _orders(shop.size), functools.partial(job_shops.makespan, jobs))


def floor_of_15() -> tuple[js.JobShop, Callable[[list[int]], int]]:
    """Taillard's first 15x15, at a tenth of its times and with breaks and set-ups; and its slow cost."""
    plain, setups = js.load("tajs01"), _whole_numbers(4, 15, 15) * (1 - np.eye(15, dtype=int))
    times, spans = (
        plain.times // 10 + 1,
        [(m, t, t + 5) for m in range(15) for t in range(20, 900, 40)],
    )
    shop = js.JobShop(times, plain.routes, objective="flow_time", setups=setups, downtime=spans)
    jobs = job_shops.as_jobs(times.tolist(), plain.routes.tolist())
    floor = floors.Floor(jobs, spans, False, lambda _, i, j: 0 if i is None else setups[i, j])
    return shop, lambda order: sum(floors.simulated(floor, order, 900))


def shop_floor() -> Work:
    shop, slow = floor_of_15()
    return Work(shop.evaluate, (), _orders(shop.size), slow)


def criticality() -> Work:
    """Each order's count of critical operations in four scenarios, at 10x4."""
    scenarios = 1 + _whole_numbers(9, 4, 10, 4)
    shop, more = js.Uncertain(js.FlowShop(scenarios[0]), scenarios), np.eye(40, dtype=int)

    def kernel(orders: jax.Array) -> jax.Array:
        return (4 * jax.vmap(shop.criticality)(orders).sum((1, 2))).astype(int)

    def slow(order: list[int]) -> int:
        longer = (times + more.reshape(40, 10, 4) for times in scenarios)
        ends = [[shops.makespan(x, order) for x in each.tolist()] for each in longer]
        return int(([shops.makespan(x, order) for x in scenarios] < np.array(ends).T).sum())

    return Work(kernel, (), _orders(10), slow)


def in_jax(make: Callable[[], Work], wide: bool, size: int) -> Measure:
    work = make()
    population, expected = work.population(size)
    with generating(generating.value and not wide):
        return _compiled(work.kernel, (*work.data, population), expected)


def trial() -> Measure:
    """If this fails, every other row has the wide form."""
    if jax.default_backend() == "cpu":
        raise Missing("an NVIDIA GPU")
    reason, seconds = timed(lambda: obstacle("cuda", split=False))
    if reason:
        raise RuntimeError(reason)
    return lambda: {"seconds": seconds}


def copy(megabytes: int) -> Measure:
    words = np.arange(megabytes * 2**18, dtype=np.int32)
    return _compiled(lambda x: x + 1, (words,), words + 1)


def in_cuda(size: int) -> Measure:
    work, driver = makespan(), _cuda.Driver()
    orders, expected = work.population(size)
    cubin, compiling = timed(lambda: _cuda.compiled(*work.data[0].shape, driver.architecture()))

    def measure() -> Figures:
        kernel = _cuda.Makespans(driver, cubin, work.data[0], orders)
        kernel.launch()
        check(kernel.result(), expected)
        seconds = seconds_per_call(kernel.launch, lambda _: driver.call("cuCtxSynchronize"))
        return {"seconds": seconds, "bytes": orders.nbytes + 4 * size, "first_call": compiling}

    return measure


def _compiled(function: Any, arguments: tuple[np.ndarray, ...], expected: np.ndarray) -> Measure:
    """`bytes` is the least traffic: the last argument read once, and the result written."""
    jax.devices()  # Starting CUDA is no part of a first call.
    program, compiling = timed(lambda: jax.jit(function).lower(*arguments).compile())

    def measure() -> Figures:
        call = functools.partial(program, *jax.block_until_ready(jax.device_put(arguments)))
        found, running = timed(call)
        check(found, expected)
        return {
            "bytes": arguments[-1].nbytes + found.nbytes,
            "generated": "xla.gpu.ptx" in program.as_text(),
            "first_call": compiling + running,
            "peak_bytes": peak_bytes(),  # Before calls are queued, each with a result of its own.
            "seconds": seconds_per_call(call),
        }

    return measure


def _whole_numbers(below: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(shape).integers(1, below, shape, np.int32)


def _orders(jobs: int) -> np.ndarray:
    return np.random.default_rng(0).random((_DISTINCT, jobs)).argsort().astype(np.int32)
