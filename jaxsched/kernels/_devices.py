"""Where a computation will run. Default sizes differ: a CPU gains from depth, a GPU from width."""

from typing import Any

import jax


def on_cpu(*arguments: Any) -> bool:
    """By JAX's rule: the device that an argument is committed to, or else the default device.

    A traced argument does not show its device.
    """
    for leaf in jax.tree.leaves(arguments):
        if isinstance(leaf, jax.Array) and not isinstance(leaf, jax.core.Tracer) and leaf.committed:
            return next(iter(leaf.devices())).platform == "cpu"
    default = jax.config.jax_default_device or jax.default_backend()  # type: ignore[attr-defined]
    return getattr(default, "platform", default) == "cpu"
