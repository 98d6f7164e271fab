"""Each part of JAX that we use without a promise: a test that names it, and a run without it."""

import json
import subprocess
import sys
import threading

import jax
import jax.numpy as jnp
import pytest
from jax import lax

import jaxsched as js
from jaxsched.devices import _jax_internals as internals
from tests.helpers import mesh, random_orders, random_times
from tests.reference import shops

TIMES, ORDERS = random_times(0, 9, 3), random_orders(0, 200, 9)


def test_the_lowering_context_tells_the_platform_and_whether_a_program_is_split():
    seen = []

    def function(platform, split, x):
        seen.append((platform, split))
        return [x + 1]

    def program(x):
        return internals.when_lowered(function, [jax.typeof(x)], x)[0]

    x, everywhere = jnp.arange(4), jax.NamedSharding(mesh(), jax.P())
    assert jax.jit(program)(x).tolist() == [1, 2, 3, 4]
    jax.jit(program).trace(x).lower(lowering_platforms=("cuda",))
    jax.jit(program, in_shardings=everywhere).lower(x)
    jax.export.export(jax.jit(program))(x)
    assert seen == [("cpu", False), ("cuda", False), ("cpu", True), ("cpu", True)]


def test_the_jaxpr_classes_let_a_part_of_a_function_run():
    jaxpr = jax.make_jaxpr(lambda x: (x + 1) * 2)(3).jaxpr
    first = jaxpr.eqns[0]
    assert internals.READS_JAXPRS and list(map(internals.is_literal, first.invars)) == [False, True]
    assert internals.part_of(jaxpr, jaxpr.invars, [first], first.outvars)(3) == [4]


def test_a_scans_parameters_give_its_constants_and_its_carry():
    def scanned(constant, a, b, xs):
        return lax.scan(lambda carry, x: ((carry[1] + x, carry[0] * constant), None), (a, b), xs)[0]

    (scan,) = jax.make_jaxpr(scanned)(*map(jnp.int32, (1, 2, 3)), jnp.arange(4)).eqns
    assert internals.scan_counts(scan.params) == [1, 2]
    assert len(list(internals.jaxprs_in_params(scan.params))) == 1


def test_the_mark_of_a_small_call_reaches_xla():
    marked = jax.jit(lambda x: internals.as_small_call(jax.jit(jnp.cumsum)(x)))
    assert 'xla_cpu_small_call = "true"' in marked.lower(jnp.arange(4)).as_text()


@pytest.mark.parametrize("name", ["WIDE_VECTORS", "ON_ONE_CORE", "less_optimised"])
def test_xla_knows_the_options(name, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "")
    options = getattr(internals, name)
    options = options() if callable(options) else options
    assert jax.jit(lambda x: x + 1).lower(1).compile(dict(options))(1) == 2


def test_the_ptx_call_lowers_with_its_text_and_sizes():
    """Only a card can tell whether XLA still runs it. The trial asks, and so does `tests/gpu`."""
    call = internals.ptx_call("k", "the text", 3, 128, [jax.ShapeDtypeStruct((4,), jnp.int32)])
    text = jax.jit(call).trace(jnp.arange(4)).lower(lowering_platforms=("cuda",)).as_text()
    assert all(x in text for x in (internals.PTX_CALL, "the text", "grid_x = 3", "block_x = 128"))


def test_the_settings_of_a_thread_can_be_listed():
    with jax.enable_x64(True), jax.default_matmul_precision("highest"):
        seen, values = [], (jax.enable_x64, jax.default_matmul_precision)
        task = internals.with_settings(lambda: seen.extend(x.value for x in values))
    (thread := threading.Thread(target=task)).start()
    thread.join()
    assert seen == [True, "highest"]


def test_the_persistent_cache_can_be_reset():
    assert callable(internals.reset_cache)


HIDDEN = {
    "the primitive": "hide('jax.extend.core', 'Primitive')",
    "lowering rules": "hide('jax.interpreters.mlir', 'lower_fun', 'register_lowering')",
    "the lowering context": "late = lambda: patch(internals._may_be_split, lambda f, _: f(None))",
    "jaxpr classes": "hide('jax.extend.core', 'ClosedJaxpr', 'jaxpr_as_fun', 'jaxprs_in_params')",
    "the marks": "sys.modules['jax.experimental.xla_metadata'] = None",
    "the options": "late = lambda: internals.WIDE_VECTORS.update(xla_cpu_gone=1)",
    "the settings": "late = lambda: internals._SETTINGS.clear()",
    "the cache's reset": "hide('jax.experimental.compilation_cache.compilation_cache', 'reset_cache')",
}
SCRIPT = """
import functools, importlib, json, sys, jax, numpy as np
def hide(name, *members):
    module = importlib.import_module(name)
    kept = {k: v for k, v in vars(module).items() if k not in (*members, "__getattr__")}
    sys.modules[name] = type(module)(name)
    vars(sys.modules[name]).update(kept)
def patch(function, around):
    setattr(internals, function.__name__, functools.partial(around, function))
late = lambda: None
exec(sys.argv[1])
import jaxsched as js
from jaxsched.devices import _jax_internals as internals
late()
js.cache_programs(sys.argv[3])
times, orders = map(np.array, json.loads(sys.argv[2]))
shop = js.FlowShop(times)
scanned = js.kernels.scan_orders(lambda x, total, job: 2 * total + x[job].max(), 0, times, orders)
jax.jit(shop.evaluate).trace(orders).lower(lowering_platforms=("cuda",))
best = js.solve(shop, js.DE(8), generations=5).best
print(json.dumps([shop.evaluate(orders).tolist(), scanned.tolist(), best.tolist()]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("part", HIDDEN)
def test_the_results_are_the_same_without(part, tmp_path):
    data = json.dumps([TIMES.tolist(), ORDERS.tolist()])
    command = [sys.executable, "-c", SCRIPT, HIDDEN[part], data, str(tmp_path / "cache")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [
        [shops.makespan(TIMES, order) for order in ORDERS.tolist()],
        (TIMES.max(1)[ORDERS] @ 2 ** jnp.arange(9)[::-1]).tolist(),
        js.solve(js.FlowShop(TIMES), js.DE(8), generations=5).best.tolist(),
    ]
