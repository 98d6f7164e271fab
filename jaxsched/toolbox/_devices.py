"""Where a computation will run. Default sizes differ: a CPU gains from depth, a GPU from width."""

from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding

# For a program of our own on a CPU. XLA would stop at 256 bits; the results are the same.
WIDE_VECTORS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}


def on_cpu(*arguments: object) -> bool:
    """By JAX's rule: the device that an argument is committed to, or else the default device.

    A traced argument does not show its device.
    """
    default = jax.config.jax_default_device or jax.default_backend()  # type: ignore[attr-defined]
    device = committed_device(arguments) or default
    return getattr(device, "platform", device) == "cpu"


def device_of(*arguments: object) -> Any:
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    if not isinstance(default, jax.Device):
        default = jax.local_devices(backend=default)[0]
    return committed_device(arguments) or default


def on_one_device(tree: object) -> Any:
    """`tree` without the meshes that its arrays may be spread over."""

    def gathered(x: object) -> Any:
        if not isinstance(x, jax.Array) or not isinstance(x.sharding, NamedSharding):
            return x
        is_key = jax.dtypes.issubdtype(x.dtype, jax.dtypes.prng_key)
        return jax.device_put(np.asarray(jax.random.key_data(x) if is_key else x))

    return jax.tree.map(gathered, tree)


def committed_device(arguments: object) -> Any:
    for leaf in jax.tree.leaves(arguments):
        if isinstance(leaf, jax.Array) and not isinstance(leaf, jax.core.Tracer) and leaf.committed:
            return next(iter(leaf.devices()))
    return None
