import contextlib
import csv
import json
import re
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import strategies as st
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxsched.devices.codegen import _threads
from jaxsched.devices.codegen._threads import obstacle as _obstacle
from jaxsched.storage import _archive
from tests import host_cuda

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the benchmark data is absent")
seeds = st.integers(0, 2**32 - 1)


def table(name):
    with open(DATA / name, newline="") as file:
        return list(csv.DictReader(file))


def examples(page, language="python"):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def run_examples(path, blocks):
    """The names that they define."""
    assert blocks
    names = {"__name__": "__main__"}
    for number, block in enumerate(blocks, 1):
        exec(compile(block, f"{path.name}, block {number}", "exec"), names)
    return names


def random_times(seed, jobs, machines, high=100, low=1):
    return np.random.default_rng(seed).integers(low, high, (jobs, machines))


def random_orders(seed, count, jobs):
    return np.argsort(np.random.default_rng(seed).random((count, jobs)), axis=1).astype(np.int32)


def are_permutations(rows):
    rows = np.asarray(rows)
    return bool((np.sort(rows, axis=-1) == np.arange(rows.shape[-1])).all())


def shop_step(times, front, job):
    """A flow shop, as a user would write it for `scan_orders`."""
    end, ends = 0.0 if times.dtype.kind == "f" else 0, []
    for machine, free in enumerate(front):
        end = jnp.maximum(end, free) + times[job, machine]
        ends.append(end)
    return tuple(ends)


def stored_in(path, kind):
    """The header and the arrays of a file."""
    with _archive.opened(path, kind) as contents:
        return contents


def mesh():
    return Mesh(np.array(jax.devices()), ("d",))


def wide(function):
    """`function` in the form that a program split over CPU devices runs."""
    return jax.jit(function, out_shardings=NamedSharding(mesh(), PartitionSpec()))


@contextlib.contextmanager
def gpu_forms():
    """Programs that are first compiled inside this block get the forms that a GPU runs.

    Generated kernels run on the host. Without g++, the wide forms stand in for them.
    """

    def obstacle(_, split):
        return _obstacle("cuda", split) if host_cuda.HAS_COMPILER else "there is no g++"

    with (
        mock.patch("jaxsched.devices._forms.target_of", return_value="gpu"),
        mock.patch.object(_threads, "obstacle", obstacle),
        mock.patch.object(_threads._trial, "fault", return_value=None),
        mock.patch.object(_threads._cuda, "launch", host_cuda.launch),
    ):
        yield


def as_gpu(function):
    """`function` in the form that a GPU runs."""
    program = jax.jit(lambda *args: function(*args))

    def call(*args):
        with gpu_forms():
            return program(*args)

    return call


FORMS = {"cpu": jax.jit, "wide": wide, "gpu": as_gpu}


def for_cuda(function, *args):
    """The program's text for CUDA, once it is known to stay on the device."""
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*args).mlir_module()
    assert "callback" not in "".join(line for line in text.splitlines() if "custom_call" in line)
    assert "xla_cpu_small_call" not in text
    return text


def leaves(tree):
    def plain(x):
        is_key = hasattr(x, "dtype") and jax.dtypes.issubdtype(x.dtype, jax.dtypes.prng_key)
        return jax.random.key_data(x) if is_key else x

    return [np.asarray(plain(x)) for x in jax.tree.leaves(tree)]


def assert_same(a, b):
    for x, y in zip(leaves(a), leaves(b), strict=True):
        np.testing.assert_array_equal(x, y)


_JOINING = """
import sys, jax
address = sys.argv.pop()
jax.distributed.initialize(
    address, 2, int(sys.argv.pop()), coordinator_bind_address=address,
    cluster_detection_method="deactivate", initialization_timeout=120,
)
"""


def in_two_processes(script, *arguments):
    """The JSON in the last line that each prints. They join on this machine before `script` runs."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, "-c", _JOINING + script, *arguments]
    workers = [
        subprocess.Popen([*command, rank, address], stdout=subprocess.PIPE, text=True)
        for rank in "01"
    ]
    try:
        return [json.loads(x.communicate(timeout=240)[0].splitlines()[-1]) for x in workers]
    finally:
        for worker in workers:
            worker.kill()


class Compilations:
    """Counts the programs compiled inside a `with` block."""

    def __enter__(self):
        self.count = 0
        jax.monitoring.register_event_duration_secs_listener(self._listen)
        return self

    def _listen(self, event, duration, **_):
        self.count += event.endswith("backend_compile_duration")

    def __exit__(self, *_):
        jax.monitoring.unregister_event_duration_listener(self._listen)
