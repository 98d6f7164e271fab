"""The rows that score a population, and the copy that sets their limit."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsched as js
from bench._common import timed
from bench._jax_baselines import textbook_makespan
from bench.gpu.card import _cuda
from bench.gpu.card._measuring import Measure, check, peak_bytes, seconds_per_call
from bench.gpu.card._processes import Figures
from tests.reference import projects, shops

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


def line() -> Work:
    times, machines = _whole_numbers(100, 100, 10), [4] * 10

    def kernel(times: jax.Array, orders: jax.Array) -> jax.Array:
        return js.kernels.flow_line(times, machines, orders).max(-1)

    def slow(order: list[int]) -> int:
        return max(shops.flow_line(times.tolist(), machines, order))

    return Work(kernel, (times,), _orders(100), slow)


def profile() -> Work:
    data = _whole_numbers(11, 120), _whole_numbers(10, 120, 4)
    slow = functools.partial(projects.squares, *(x.tolist() for x in data), horizon=250)
    kernel = functools.partial(js.kernels.profile_integral, horizon=250)
    return Work(kernel, data, _whole_numbers(240, _DISTINCT, 120), slow)


def in_jax(make: Callable[[], Work], size: int) -> Measure:
    work = make()
    population, expected = work.population(size)
    return _compiled(work.kernel, (*work.data, population), expected)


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
            "first_call": compiling + running,
            "peak_bytes": peak_bytes(),  # Before calls are queued, each with a result of its own.
            "seconds": seconds_per_call(call),
        }

    return measure


def _whole_numbers(below: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(shape).integers(1, below, shape, np.int32)


def _orders(jobs: int) -> np.ndarray:
    return np.random.default_rng(0).random((_DISTINCT, jobs)).argsort().astype(np.int32)
