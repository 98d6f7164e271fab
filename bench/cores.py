"""Plain calls on all cores: beside OpenMP C, how busy they keep the cores, and how soon they start."""

import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsched as js
from bench import _baselines
from bench._common import header, interleaved, row
from bench._jax_baselines import textbook_makespan


def busy(function: Callable[[], Any]) -> str:
    began, used = time.perf_counter(), time.process_time()
    function()
    return f"{(time.process_time() - used) / (time.perf_counter() - began):.2f}"


def plain_calls() -> None:
    shop = js.load("ta081")
    orders = shop.sample(jax.random.key(0), 16_384)
    calls = {"ours": functools.partial(shop.evaluate, orders)}
    rivals = {"C": _baselines.c_makespan(None), "C, fixed size": _baselines.c_makespan(20)}
    rivals["AVX2"] = _baselines.avx2_makespan(20, all_cores=True)
    rivals |= {"Numba": _baselines.numba_makespan, "NumPy": _baselines.numpy_makespan}
    for name, kernel in rivals.items():
        if kernel:
            calls[name] = functools.partial(kernel, np.array(shop.times), np.array(orders))
            np.testing.assert_array_equal(calls[name](), calls["ours"]())
    calls["textbook scan"] = functools.partial(textbook_makespan, shop.times, orders)
    calls["one thread"] = lambda: _on_one_thread(calls["ours"])
    calls["the check alone"] = functools.partial(shop.is_valid, orders)
    interleaved(calls, 1)
    rounds = [interleaved(calls, 1) for _ in range(21)]
    header(
        "shop.evaluate of 16,384 orders at 100x20: medians of 21", "call", "ms", "time over ours"
    )
    for name in calls:
        ratio = statistics.median(x[name] / x["ours"] for x in rounds)
        row([name, f"{1e3 * statistics.median(x[name] for x in rounds):.1f}", f"{ratio:.2f}"])
    header("After compilation", "call", "cores busy")
    row(["evaluate", busy(lambda: [calls["ours"]() for _ in range(100)])])
    js.solve(shop, generations=1)
    row(["solve(shop, seconds=10)", busy(lambda: js.solve(shop, seconds=10))])


def _on_one_thread(function: Callable[[], Any]) -> Any:
    with js.limit_threads(1):
        return function()


def starts() -> None:
    header("jaxsched solve: seconds from its imports to its search", "instance", "first", "second")
    code = (
        "import sys, time; from jaxsched.cli import main; began = time.perf_counter(); main(); "
        "print(time.perf_counter() - began)"
    )
    with tempfile.TemporaryDirectory() as folder:
        for names in (("ta051", "ta052"), ("wala",) * 2, ("foundry",) * 2):
            cells = []
            for name in names:
                command = [
                    sys.executable,
                    "-c",
                    code,
                    "solve",
                    name,
                    "--generations",
                    "1",
                    "--json",
                ]
                variables = os.environ | {"JAXSCHED_CACHE": folder}
                out = subprocess.run(command, env=variables, capture_output=True, check=True).stdout
                result, whole = map(json.loads, out.splitlines())
                cells.append(f"{whole - result['seconds'] + result['setup_seconds']:.1f}")
            row([", ".join(dict.fromkeys(names)), *cells])


if __name__ == "__main__":
    plain_calls()
    starts()
