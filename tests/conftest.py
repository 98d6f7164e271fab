import os

import jax
import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
