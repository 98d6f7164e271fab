"""Timing, tables and data for every benchmark."""

import csv
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

import jaxsched as js

DATA = Path(os.environ.get("JAXSCHED_DATA", Path(__file__).parents[2] / "shared" / "data"))


def data_path(name: str) -> Path:
    if not (DATA / name).exists():
        sys.exit(f"{DATA / name} is missing: set JAXSCHED_DATA as docs/benchmarks.md describes")
    return DATA / name


def data_table(name: str) -> list[dict[str, str]]:
    with data_path(name).open(newline="") as file:
        return list(csv.DictReader(file))


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    result = jax.block_until_ready(function())
    return result, time.perf_counter() - began


def interleaved(functions: dict[str, Callable[[], Any]], rounds: int = 5) -> dict[str, float]:
    """The shortest time of each function, over rounds in which each takes its turn."""
    best = dict.fromkeys(functions, float("inf"))
    for _ in range(rounds):
        for name, function in functions.items():
            time.sleep(0.03)  # The last function's threads stop spinning.
            began = time.perf_counter()
            while time.perf_counter() - began < 0.05:
                best[name] = min(best[name], timed(function)[1])
    return best


def median_ratio(first: Callable[[], Any], second: Callable[[], Any], rounds: int = 15) -> float:
    """The time of `first` over that of `second`. A machine's speed may change between rounds."""
    calls = {"first": first, "second": second}
    interleaved(calls, 1)
    times = (interleaved(calls, 1) for _ in range(rounds))
    return statistics.median(x["first"] / x["second"] for x in times)


def makespan_by_scan_orders(times: jax.Array, orders: jax.Array) -> jax.Array:
    """The makespan as a user would write it."""
    return js.kernels.scan_orders(_one_job, (0,) * times.shape[1], times, orders)[-1]


def _one_job(times: jax.Array, front: tuple[jax.Array, ...], job: jax.Array) -> tuple[Any, ...]:
    end, ends = jnp.int32(0), []
    for machine, free in enumerate(front):
        end = jnp.maximum(end, free) + times[job, machine]
        ends.append(end)
    return tuple(ends)


def machine() -> str:
    device = jax.devices()[0]
    return (
        f"{device.device_kind}, {os.cpu_count()} cores, JAX {jax.__version__}, "
        f"Python {platform.python_version()}"
    )


def header(title: str, *columns: str) -> None:
    print(f"\n{title} ({machine()})\n")
    row(columns)
    row("---" for _ in columns)


def row(cells: Iterable[Any]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
