"""The way from a function to its launch: batching, the wide form and its reasons, the trial and the audit."""

import contextlib
import logging
import os
import subprocess
import sys
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import NamedSharding
from jax.sharding import PartitionSpec as P

import jaxsched as js
from jaxsched.devices.codegen import _cuda, _kernel, _threads, _trial
from tests import host_cuda
from tests.devices.codegen.against_jax import assert_as_in_jax, needs_compiler
from tests.helpers import ROOT, as_gpu, gpu_forms, mesh, random_orders, random_times
from tests.reference import shops

pytestmark = needs_compiler

TIMES, ORDERS = random_times(0, 7, 3), random_orders(0, 6, 7)
MAKESPANS = [shops.makespan(TIMES.tolist(), order) for order in ORDERS.tolist()]


@pytest.fixture
def told(caplog):
    caplog.set_level(logging.INFO, "jaxsched.kernels")
    return lambda: [x.getMessage() for x in caplog.records if x.name == "jaxsched.kernels"]


def wrong_launch(source, arguments, launch=host_cuda.launch):
    first, *others = launch(source, arguments)
    return [first + 1, *others]


@contextlib.contextmanager
def one_wrong_kernel(name):
    """A GPU on which the kernel of that name gives wrong results."""

    def launch(source, arguments):
        return (wrong_launch if source.name == name else host_cuda.launch)(source, arguments)

    with (
        gpu_forms(),
        mock.patch("jax.default_backend", return_value="gpu"),
        mock.patch.object(_cuda, "launch", launch),
    ):
        yield


def test_every_vmap_joins_one_launch(told):
    times, orders = np.stack([TIMES, 2 * TIMES]), ORDERS.reshape(3, 2, 7)
    nested = jax.vmap(jax.vmap(js.kernels.makespan, (None, 0)), (0, None))
    assert as_gpu(nested)(times, orders).ravel().tolist() == MAKESPANS + [2 * x for x in MAKESPANS]
    assert told() == ["flow shop: a generated kernel, for 2 x 6 individuals"]


def test_each_device_of_a_shard_map_has_its_kernel(told):
    by_row = jax.shard_map(
        js.kernels.makespan, mesh=mesh(), in_specs=(P(), P("d")), out_specs=P("d")
    )
    assert as_gpu(by_row)(TIMES, ORDERS).tolist() == MAKESPANS
    assert told() == ["flow shop: a generated kernel, for 3 individuals"]


def test_a_population_on_explicit_axes_has_a_kernel_on_each_device(told):
    explicit = jax.make_mesh((2,), ("d",), (jax.sharding.AxisType.Explicit,))
    with jax.set_mesh(explicit):
        orders = jax.device_put(ORDERS, NamedSharding(explicit, P("d")))
        assert as_gpu(js.kernels.makespan)(TIMES, orders).tolist() == MAKESPANS
    assert told() == ["flow shop: a generated kernel, for 3 individuals"]


def test_a_primitive_that_is_lacking_takes_the_wide_form(told):
    def step(data, clock, job):
        return clock + jax.lax.erf(clock + data[job])

    def clocks(data, orders):
        return js.kernels.scan_orders(step, 0.0, data, orders)

    data = TIMES[:, 0] / 99
    np.testing.assert_allclose(as_gpu(clocks)(data, ORDERS), clocks(data, ORDERS), 1e-6)
    assert told() == ["scan_orders: the wide form, because the generator lacks the primitive erf"]


def test_an_exported_program_holds_no_kernel_of_ours(told):
    export = jax.export.export(jax.jit(lambda *x: js.kernels.makespan(*x)), platforms=["cuda"])
    assert "ptx" not in export(TIMES, ORDERS).mlir_module() and "is exported" in told()[0]


def test_another_accelerator_takes_the_wide_form(told):
    jax.jit(js.kernels.makespan).trace(TIMES, ORDERS).lower(lowering_platforms=("rocm",))
    assert told() == ["flow shop: the wide form, because the device is not NVIDIA's"]


def test_lowering_for_cuda_without_a_card_gives_the_launch(monkeypatch):
    monkeypatch.setattr(_trial, "_fault", _trial._fault.__wrapped__)
    monkeypatch.setattr(_cuda, "nvrtc", lambda: None)
    monkeypatch.setattr(_cuda, "ptx_of", lambda text: "the PTX")
    traced = jax.jit(lambda *x: js.kernels.makespan(*x)).trace(TIMES, ORDERS)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert text.count("__gpu$xla.gpu.ptx") == 1 and "the PTX" in text and "while" not in text


@pytest.mark.slow
def test_the_environment_turns_them_off():
    code = "from jaxsched.devices.codegen._threads import obstacle; print(obstacle('cuda', False))"
    environment = os.environ | {"JAXSCHED_GENERATE": "0"}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment)
    assert b"turned off" in printed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, None),
        ({"launch": wrong_launch}, "a trial gave wrong numbers"),
        ({"launch": mock.Mock(side_effect=RuntimeError("no such call"))}, "no such call"),
        ({"nvrtc": mock.Mock(side_effect=OSError("libnvrtc.so is missing"))}, "libnvrtc.so"),
    ],
)
def test_the_trial(monkeypatch, changes, message):
    monkeypatch.setattr(_trial, "_card", lambda: jax.devices()[1])
    monkeypatch.setattr(host_cuda, "ASSEMBLES", False)
    for name, value in ({"nvrtc": lambda: None, "launch": host_cuda.launch} | changes).items():
        monkeypatch.setattr(_cuda, name, value)
    found = []

    @jax.jit
    def in_a_trace():
        found.append(_trial._fault.__wrapped__())

    if message is None:
        in_a_trace()
        assert found == [None]
    else:
        with pytest.warns(RuntimeWarning, match=f"{message}.*wide form"):
            in_a_trace()
        assert message in found[0]


def test_after_a_failed_trial_the_wide_form_serves(told):
    with gpu_forms(), mock.patch.object(_trial, "fault", return_value="the trial failed"):
        assert jax.jit(lambda *x: js.kernels.makespan(*x))(TIMES, ORDERS).tolist() == MAKESPANS
    assert told() == ["flow shop: the wide form, because the trial failed"]


@pytest.mark.parametrize("broken", [(_cuda, "launch"), (_kernel.Scope, "run")])
def test_a_fault_of_the_generator_costs_only_speed(broken):
    with (
        gpu_forms(),
        mock.patch.object(*broken, side_effect=KeyError("new parameter")),
        pytest.warns(RuntimeWarning, match="could not be generated.*new parameter"),
    ):
        assert jax.jit(lambda *x: js.kernels.makespan(*x))(TIMES, ORDERS).tolist() == MAKESPANS


@pytest.mark.slow
def test_solve_does_not_believe_a_wrong_kernel():
    shop = js.FlowShop(random_times(0, 9, 13))  # No other test has left programs of this size.

    with one_wrong_kernel("jaxsched_flow_shop"):
        order = np.arange(9)
        assert shop.evaluate(order) == shops.makespan(shop.times.tolist(), order) + 1
        with pytest.raises(ValueError, match="generated GPU kernel.*JAXSCHED_GENERATE=0"):
            js.solve(shop, js.DE(8), generations=1)
        with _threads.generating(False):
            assert js.solve(shop, js.DE(8), generations=1).cost > 0
    jax.clear_caches()


@pytest.mark.parametrize(("rows", "size"), [(5, 36), (6, 50), (4, 33), (5, 33)])
def test_long_rows_are_read_and_written_in_quads(capfd, rows, size):
    def function(row, places):
        return row[::-1] + row.at[places].get(mode="clip"), (row * places).astype(np.float32)

    rng = np.random.default_rng(0)
    assert_as_in_jax(capfd, function, *rng.integers(-3, size + 3, (2, rows, size), np.int32))


def test_threads_take_several_rows_where_scratch_would_grow(capfd, monkeypatch):
    monkeypatch.setattr(_kernel, "_SCRATCH_BYTES", 2400 * 256)
    monkeypatch.setattr(_kernel, "_LEAST_THREADS", 128)
    rows = np.random.default_rng(0).integers(0, 9, (700, 600), np.int32)
    source = _kernel.Thread.of("x", jax.make_jaxpr(jnp.cumsum)(rows[0])).over((700,), [(True,)])
    assert source.blocks == 2 and source.results[1].shape == (600, 256)
    assert_as_in_jax(capfd, jnp.cumsum, rows)


@pytest.mark.slow
def test_no_index_leaves_its_array_whatever_an_order_holds(capfd):
    shop = js.FlowShop(TIMES, setups=random_times(1, 7, 7), release=TIMES[:, 0])
    project = js.ConstrainedProject(TIMES[:, 0] % 5, TIMES[:, 1:] % 4, [(0, 3), (3, 5)], [4, 5])
    problems = [js.FlowShop(TIMES), shop, project, js.Project.random(0, 7)]
    problems += [js.FlowLine(TIMES, [2, 1, 2], dispatch=x) for x in ("order", "arrival")]
    problems += [js.Uncertain.random(x, 3, "lognormal", spread=0.3) for x in (shop, project)]

    def everything(orders):
        names = "ox", "pmx", "cx", "two_point", "position_based"
        crossed = [getattr(js.operators, x)(jax.random.key(0), orders, orders[::-1]) for x in names]
        paths = [x(TIMES, orders) for x in (js.kernels.completion_times, js.kernels.critical_path)]
        inserted = js.kernels.insertion_makespans(TIMES, orders[:, 1:], orders[:, 0])
        return crossed, paths, inserted, [x.evaluate(orders) for x in problems]

    orders = np.random.default_rng(0).choice([-(2**31), -1, 0, 3, 3, 7, 300, 2**31 - 1], (64, 7))
    sanitized = mock.Mock(side_effect=lambda *x: host_cuda.launch(*x, host_cuda.SANITIZER))
    with gpu_forms(), mock.patch.object(_cuda, "launch", sanitized):
        jax.block_until_ready(jax.jit(everything)(orders.astype(np.int32)))
    assert sanitized.call_count >= 16 and "runtime error" not in capfd.readouterr().err


@pytest.mark.skipif(not host_cuda.ASSEMBLES, reason="needs NVRTC; .ci/run asks for this")
def test_a_product_and_a_sum_are_rounded_one_by_one():
    thread = _kernel.Thread.of("x", jax.make_jaxpr(lambda x: x[0] * x[1] + x[2])(jnp.ones(3)))
    ptx = _cuda.ptx_of(thread.over((5,), [(True,)]).text)
    assert "mul.rn.f32" in ptx and "add.rn.f32" in ptx and "fma" not in ptx
    with pytest.raises(RuntimeError, match="ptxas refuses"):
        host_cuda.assembled(ptx.replace("mul.rn", "mul.nonsense"), "sm_75")


@pytest.mark.slow
def test_a_users_cost_that_rounds_otherwise_in_its_kernel_loses_no_run():
    def cost(data, order):
        return js.kernels.scan_orders(lambda x, c, j: 2 * c + x[j], 0, data, order)

    with (
        one_wrong_kernel("jaxsched_scan_orders"),
        pytest.warns(RuntimeWarning, match="differs between its generated GPU kernel"),
    ):
        result = js.solve(js.PermutationProblem(cost, 7, TIMES[:, 0]), js.DE(8), generations=1)
    assert result.cost == TIMES[result.best, 0] @ 2 ** np.arange(7)[::-1]
    jax.clear_caches()


@pytest.mark.slow
@pytest.mark.skipif(not host_cuda.ASSEMBLES, reason="needs NVRTC; .ci/run asks for this")
def test_a_long_chain_of_values_compiles_unless_it_holds_too_much(monkeypatch):
    def chain(x):
        for _ in range(3):
            x = jnp.cumsum(x.at[x[0] % 64].add(1)[::-1])
        return x

    def step(x):
        return jax.lax.fori_loop(0, 100, lambda _, x: chain(x), x)

    thread = _kernel.Thread.of("x", jax.make_jaxpr(step)(np.zeros(64, np.int32)))
    assert ".entry jaxsched_x" in _cuda.ptx_of(thread.over((5,), [(True,)]).text)
    monkeypatch.setattr(_cuda, "_MOST_LOCAL_BYTES", 100)
    with pytest.raises(_kernel.Unsupported, match="bytes of local memory"):
        _cuda.ptx_of(thread.over((6,), [(True,)]).text)
