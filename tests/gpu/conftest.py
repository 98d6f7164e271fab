"""`pytest -m gpu` runs these tests on a card. With `--gpu-on-cpu`, a CPU takes a GPU's forms and sizes."""

import contextlib
from unittest import mock

import jax
import pytest

from jaxsched.devices._forms import target_of
from tests.helpers import gpu_forms


@pytest.fixture(autouse=True)
def card(request):
    """The default device of each test."""
    if request.config.getoption("gpu_on_cpu"):
        with gpu_forms(), mock.patch("jax.default_backend", return_value="gpu"):
            yield jax.devices()[0]
    elif jax.default_backend() == "cpu":
        pytest.skip("JAX has no GPU; --gpu-on-cpu lets a CPU stand in")
    else:
        yield jax.devices()[0]


@pytest.fixture
def on_cpu():
    """A context in which a CPU is the default device. JAX traces anew for each default device."""

    @contextlib.contextmanager
    def on_cpu():
        own_forms = mock.patch("jaxsched.devices._forms.target_of", target_of)
        with jax.default_device(cpu := jax.devices("cpu")[1]), own_forms:
            yield cpu

    return on_cpu
