import os
import zlib

import jax
import pytest
from hypothesis import HealthCheck, settings

# Nearly all of the tests' time is compilation. `XLA_FLAGS= pytest` tests optimised machine code.
QUICK = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
os.environ.setdefault("XLA_FLAGS", QUICK)
os.environ["JAXSCHED_CACHE"] = "off"  # Tests leave the user's cache alone.
jax.config.update("jax_num_cpu_devices", 2)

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
    parser.addoption(
        "--quarter", type=int, help="only this quarter of the tests, and all of released files"
    )


def pytest_collection_modifyitems(config, items):
    if (quarter := config.getoption("quarter")) is None:
        return

    def is_due(item):
        always = item.path.name == "test_released_files.py"
        return always or zlib.crc32(item.nodeid.encode()) % 4 == quarter % 4

    config.hook.pytest_deselected(items=[item for item in items if not is_due(item)])
    items[:] = filter(is_due, items)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
