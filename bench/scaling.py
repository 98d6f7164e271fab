"""One device against two, a study against a loop, and memory over a long run."""

import functools
import os
import time
from pathlib import Path

import jax

import jaxsched as js
from bench._common import header, interleaved, row


def devices() -> None:
    header("Evaluations per second at 100x20", "algorithm", "one device", "two devices", "ratio")
    shop = js.load("ta081")
    for algorithm in (js.GA(4096), js.IteratedGreedy()):
        rounds = [
            [js.solve(shop, algorithm, generations=80, devices=n) for n in (1, 2)] for _ in range(3)
        ]
        one, two = (
            max(run.evaluations_per_second for run in runs) for runs in zip(*rounds, strict=True)
        )
        row([type(algorithm).__name__, f"{one:,.0f}", f"{two:,.0f}", f"{two / one:.2f}"])


def study() -> None:
    header(
        "32 seeds of GA at 20x5",
        "population",
        "generations",
        "study, ms",
        "loop of solve, ms",
        "ratio",
    )
    shop = js.load("ta001")
    for size, generations in ((16, 50), (16, 1000), (64, 50), (64, 1000)):
        solve = functools.partial(js.solve, shop, js.GA(size), generations=generations)
        contenders = {
            "study": functools.partial(
                js.study, shop, js.GA(size), seeds=32, generations=generations
            ),
            "loop": lambda solve=solve: [solve(seed=seed).cost for seed in range(32)],
        }
        ours, loop = interleaved(contenders, rounds=3).values()
        row([size, generations, f"{1e3 * ours:.0f}", f"{1e3 * loop:.0f}", f"{loop / ours:.1f}"])


def memory() -> None:
    header("Resident memory after a run of DE(32) on wala", "generations", "history rows", "MiB")
    for generations in (1000, 100_000, 400_000):
        rows = len(js.solve(js.load("wala"), js.DE(32), generations=generations).history["best"])
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        row([f"{generations:,}", f"{rows:,}", pages * os.sysconf("SC_PAGE_SIZE") >> 20])


def time_limits() -> None:
    header("The default solver at 800x60, after compilation", "seconds asked", "seconds taken")
    shop = js.FlowShop(jax.random.randint(jax.random.key(0), (800, 60), 1, 100))
    js.solve(shop, generations=1)
    for seconds in (1, 5):
        began = time.perf_counter()
        js.solve(shop, seconds=seconds)
        row([seconds, f"{time.perf_counter() - began:.2f}"])


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 2)
    if jax.device_count() > 1:
        devices()
    study()
    time_limits()
    if Path("/proc/self/statm").exists():
        memory()
