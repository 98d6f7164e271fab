"""The kernels beside C, Numba, NumPy and the textbook scan, on whatever device JAX has."""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js
from bench import _baselines
from bench._common import header, interleaved, makespan_by_scan_orders, row, timed
from bench._jax_baselines import textbook_makespan

SIZES = ((20, 5), (50, 20), (100, 20), (500, 20), (800, 60))
POPULATIONS = (64, 1024, 16_384, 1_000_000)


def compare(
    ours: Callable[..., Any], data: tuple[Any, ...], others: dict[str, Any]
) -> tuple[dict[str, float], list[str]]:
    """Times by name, after checking that all agree; and our first call and memory as cells."""
    arrays = [jnp.asarray(x) for x in data]
    jax.clear_caches()
    program = jax.jit(ours)
    expected, first_call = timed(lambda: program(*arrays))
    for function in others.values():
        np.testing.assert_array_equal(function(), expected)
    memory = program.lower(*arrays).compile().memory_analysis()
    peak = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes
    seconds = interleaved(
        {"ours": lambda: program(*arrays)} | others, 5 if len(data[-1]) < 10**5 else 2
    )
    return seconds, [f"{first_call:.1f}", f"{peak / data[-1].nbytes:.2f}"]


def makespan_table(max_operations: float) -> None:
    rivals = ("AVX2", "C", "C, fixed size", "Numba", "NumPy", "textbook scan")
    columns = ("size", "orders", "10⁹ operations/s", *rivals, "first call, s", "peak memory")
    header("Makespan: our speed as a multiple of each baseline's", *columns)
    for jobs, machines in SIZES:
        times = np.random.default_rng(0).integers(1, 100, (jobs, machines), np.int32)
        for size in POPULATIONS:
            operations = size * jobs * machines
            if operations > max_operations:
                continue
            on_device = jnp.asarray(times), js.FlowShop(times).sample(jax.random.key(0), size)
            orders = np.array(on_device[1])
            kernels = {"C": _baselines.c_makespan(None), "Numba": _baselines.numba_makespan}
            kernels["C, fixed size"] = _baselines.c_makespan(machines)
            kernels["AVX2"] = _baselines.avx2_makespan(machines, all_cores=False)
            others = {n: functools.partial(k, times, orders) for n, k in kernels.items() if k}
            if operations <= max_operations / 10:
                others["NumPy"] = functools.partial(_baselines.numpy_makespan, times, orders)
                others["textbook scan"] = functools.partial(textbook_makespan, *on_device)
            seconds, cells = compare(js.kernels.makespan, (times, orders), others)
            ratios = [f"{seconds[n] / seconds['ours']:.2f}" if n in seconds else "" for n in rivals]
            speed = f"{operations / seconds['ours'] / 1e9:.1f}"
            row([f"{jobs}x{machines}", f"{size:,}", speed, *ratios, *cells])


def other_kernels_table() -> None:
    columns = ("kernel", "individuals", "ms", "Numba", "first call, s", "peak memory")
    header("Flow line and profile integral: our speed as a multiple of Numba's", *columns)
    rng = np.random.default_rng(0)
    times, machines = rng.integers(1, 100, (100, 10), np.int32), np.full(10, 4)
    durations, demands = rng.integers(1, 11, 300, np.int32), rng.integers(0, 10, (300, 4), np.int32)
    for size in POPULATIONS[1:3]:
        orders = np.array(js.FlowShop(times).sample(jax.random.key(0), size))
        starts = rng.integers(0, 240, (size, 300), np.int32)
        cases = {
            "flow line, 100 jobs, 10 stages of 4": (
                lambda times, orders: js.kernels.flow_line(times, machines, orders),
                (times, orders),
                functools.partial(_baselines.numba_flow_line, times, machines, orders),
            ),
            "integral, 300 activities, 4 resources, 250 periods": (
                functools.partial(js.kernels.profile_integral, horizon=250),
                (durations, demands, starts),
                functools.partial(
                    _baselines.numba_profile_integral, durations, demands, starts, 250
                ),
            ),
        }
        for name, (ours, data, rival) in cases.items():
            seconds, cells = compare(ours, data, {"Numba": rival})
            ratio = f"{seconds['Numba'] / seconds['ours']:.2f}"
            row([name, f"{size:,}", f"{1e3 * seconds['ours']:.1f}", ratio, *cells])


def scan_orders_table() -> None:
    header("A makespan written with scan_orders, 16,384 orders", "size", "speed over the built-in")
    built_in, written = jax.jit(js.kernels.makespan), jax.jit(makespan_by_scan_orders)
    for jobs, machines in SIZES[:4]:
        times = jnp.asarray(np.random.default_rng(0).integers(1, 100, (jobs, machines), np.int32))
        data = times, js.FlowShop(times).sample(jax.random.key(0), 16_384)
        np.testing.assert_array_equal(built_in(*data), written(*data))
        rivals = {"built-in": built_in, "written": written}
        seconds = interleaved({n: functools.partial(f, *data) for n, f in rivals.items()}, 5)
        row([f"{jobs}x{machines}", f"{seconds['built-in'] / seconds['written']:.2f}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--max-operations",
        type=float,
        default=2.5e9,
        help="skip rows with more orders x jobs x machines; 5e10 runs all, in about 12 GB",
    )
    makespan_table(parser.parse_args().max_operations)
    other_kernels_table()
    scan_orders_table()
