"""Which form a program gets, and what that form costs."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import NamedSharding
from jax.sharding import PartitionSpec as P

from jaxsched import kernels
from jaxsched.devices import _jax_internals, _threads, _tiles
from tests.helpers import mesh, random_orders, random_times, wide

TIMES = np.stack([random_times(seed, 5, 3) / 4 for seed in range(2)]).astype(np.float32)
ORDERS = random_orders(0, 6, 5)


@pytest.mark.parametrize("make_mesh", [mesh, lambda: jax.make_mesh((2,), ("d",))])
def test_a_sharded_population_stays_sharded(make_mesh):
    sharded = jax.device_put(ORDERS, NamedSharding(make_mesh(), P("d")))
    program = jax.jit(kernels.makespan)
    for kernel in (kernels.makespan, program):
        costs = kernel(TIMES[0], sharded)
        assert [shard.data.shape for shard in costs.addressable_shards] == [(3,), (3,)]
        np.testing.assert_array_equal(costs, kernels.makespan(TIMES[0], ORDERS))
    assert "all-gather" not in program.lower(TIMES[0], sharded).compile().as_text()


def test_a_cpu_runs_the_fused_form_and_a_split_program_the_wide_one():
    def is_fused(program):
        return 'inlineable="false"' in program.lower(TIMES[0], ORDERS).compile().as_text()

    assert is_fused(jax.jit(kernels.makespan)) == _jax_internals.MARKS_ALL_CALLS
    assert not is_fused(wide(kernels.makespan))


def test_a_fused_loop_may_leave_arguments_unused():
    def doubled(unused, rows):
        return _tiles.over_tiles(lambda _, rows: 2 * rows, unused, rows)

    unused = (jnp.full(3, jnp.nan), jnp.ones((0, 2)), jnp.array(True))
    assert jax.jit(doubled)(unused, jnp.arange(3)).tolist() == [0, 2, 4]


def test_a_million_orders_need_little_memory_of_their_own():
    shapes = [jax.ShapeDtypeStruct(s, jnp.int32) for s in ((100, 20), (10**6, 100))]
    memory = jax.jit(kernels.makespan).lower(*shapes).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 0.05 * memory.argument_size_in_bytes


@pytest.mark.slow
def test_importing_touches_nothing_and_fusing_can_be_switched_off():
    code = """
import os, jax, jax._src.xla_bridge as bridge
os.environ["JAXSCHED_FUSE"] = "0"
before = dict(jax.config.values)
import jaxsched as js
assert not bridge.backends_are_initialized()
assert all(jax.config.values[name] == value for name, value in before.items())
program = jax.jit(lambda orders: js.kernels.makespan([[3, 1], [1, 4]], orders))
orders = jax.numpy.array([[0, 1], [1, 0]])
assert "inlineable" not in program.lower(orders).as_text()
assert program(orders).tolist() == [8, 6]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
@pytest.mark.skipif(
    jax.__version_info__ < (0, 12, 2) or _threads.available() < 2, reason="XLA has no such rule"
)
def test_loops_over_large_arrays_stay_one_function():
    """XLA's log names each loop that it leaves to its runtime, which is several times slower."""
    code = """
import sys, jax, jaxsched as js
from jaxsched.devices import _tiles
_tiles._LARGE_BYTES *= int(sys.argv[1])
rows, project = jax.ShapeDtypeStruct((4096, 100), "int32"), js.Project.random(0, 100, resources=4)
jax.jit(js.operators.two_point).lower(jax.random.key(0), rows, rows).compile()
jax.jit(project.evaluate).lower(rows).compile()
"""

    def loops_given_up(factor):
        logging = {
            "XLA_FLAGS": "",
            "TF_CPP_MIN_LOG_LEVEL": "0",
            "TF_CPP_VMODULE": "thunk_emitter=1",
        }
        command = [sys.executable, "-c", code, factor]
        done = subprocess.run(command, env=os.environ | logging, capture_output=True, check=True)
        return done.stderr.count(b"as a call thunk")

    assert loops_given_up("1") == 0
    if jax.__version__ == "0.12.2":  # Without `tile_of`, both are.
        assert loops_given_up("1000") >= 2
