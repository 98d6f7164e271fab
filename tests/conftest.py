import gc
import importlib.util
import os
import re
import zlib

import jax
import pytest
from hypothesis import HealthCheck, settings
from jax.extend.backend import get_compile_options

# Nearly all of the tests' time is tracing and compilation. `XLA_FLAGS= pytest` tests the machine code
# that users get. XLA's older emitters take less time for each fusion, but 0.11 cannot do without the
# newer ones. A GPU's compiler takes none of these flags.
UNOPTIMISED = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
OLDER_EMITTERS = {
    (0, 10): "--xla_cpu_use_fusion_emitters=false",
    (0, 12): "--xla_disable_hlo_passes=fusion-wrapper",
}.get(jax.__version_info__[:2], "")
OPTIONAL = ("iohinspector", "matplotlib", "openpyxl", "pandas", "polars", "psplib")

os.environ["JAXSCHED_CACHE"] = "off"  # Tests leave the user's cache alone.
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_traceback_in_locations_limit", 0)
gc.set_threshold(200_000, 50, 100)  # Programs stay in JAX's caches, so a collection finds little.

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--half", type=int, help="the half of the tests that has this number's parity")
    parser.addoption(
        "--gpu-on-cpu", action="store_true", help="let a CPU stand in for the card of `-m gpu`"
    )


def asks_for_gpu(config):
    return bool(re.fullmatch(r"gpu( and .*)?", config.getoption("markexpr")))


def pytest_configure(config):
    """JAX reads these when it is first used, here and in the processes that tests start."""
    if asks_for_gpu(config) and not config.getoption("gpu_on_cpu"):
        # Each worker would otherwise take three quarters of the card's memory.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    else:
        os.environ.setdefault("XLA_FLAGS", f"{UNOPTIMISED} {OLDER_EMITTERS}")
        os.environ["JAX_PLATFORMS"] = "cpu"
        jax.config.update("jax_platforms", "cpu")


def pytest_ignore_collect(collection_path, config):
    """Other files make arrays as they are imported, which would take minutes of a card's time."""
    if asks_for_gpu(config) and collection_path.is_file() and collection_path.parent.name != "gpu":
        return True


def pytest_collection_modifyitems(config, items):
    if (half := config.getoption("half")) is None:
        return

    def is_due(item):  # A file's tests share their programs.
        return zlib.crc32(item.path.name.encode()) % 2 == half % 2

    config.hook.pytest_deselected(items=[item for item in items if not is_due(item)])
    items[:] = filter(is_due, items)


def skip_if_a_package_is_missing(report, error):
    while error is not None and report.failed:
        package = (getattr(error, "name", None) or "").partition(".")[0]
        if package in OPTIONAL and importlib.util.find_spec(package) is None:
            report.outcome, report.longrepr = "skipped", (report.fspath, 0, f"needs {package}")
        error = error.__context__


def pytest_exception_interact(call, report):
    """For a file that imports an optional package. pytest calls this before it counts the report."""
    if isinstance(report, pytest.CollectReport):
        skip_if_a_package_is_missing(report, call.excinfo.value)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    report = yield
    skip_if_a_package_is_missing(report, call.excinfo and call.excinfo.value)
    return report


@pytest.fixture
def optimised(monkeypatch):
    """LLVM's optimisations again, for a test that runs its programs for longer than it compiles them."""

    def options(*args, **kwargs):
        found = get_compile_options(*args, **kwargs)
        found.executable_build_options.debug_options.xla_backend_optimization_level = 2
        return found

    monkeypatch.setattr("jax._src.compiler.get_compile_options", options)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
