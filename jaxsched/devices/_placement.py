"""Where a computation will run. Default sizes differ: a CPU gains from depth, a GPU from width."""

import functools
from collections.abc import Callable
from typing import cast

import jax
import numpy as np
from jax import Device
from jax.sharding import NamedSharding

from jaxsched.toolbox._arrays import Function, Tree
from jaxsched.toolbox._numbers import by_words


def moves_data(function: Function) -> Function:
    """Let a function move arrays to a device or back, under any `jax.transfer_guard`."""

    @functools.wraps(function)
    def wrapper(*args: object, **kwargs: object) -> object:
        with jax.transfer_guard("allow"):
            return function(*args, **kwargs)

    return cast(Function, wrapper)


def on_cpu(*arguments: object) -> bool:
    """Return whether JAX would use a CPU: the device of a committed argument, or else the default.

    A traced argument does not show its device.
    """
    default = jax.config.jax_default_device or jax.default_backend()  # type: ignore[attr-defined]
    device = committed_device(arguments) or default
    return getattr(device, "platform", device) == "cpu"


def device_of(*arguments: object) -> Device:
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    if not isinstance(default, jax.Device):
        default = jax.local_devices(backend=default)[0]
    return committed_device(arguments) or default


def on_one_device(tree: Tree, origin: object) -> Tree:
    """Return `tree` off any mesh, and on the device that `origin` is committed to, if there is one.

    What has been derived from `origin` on the host has lost that device.
    """
    tree, origin = _through_the_host(
        lambda x: isinstance(x.sharding, NamedSharding), (tree, origin)
    )
    device = committed_device(origin)
    return tree if device is None else jax.device_put(tree, device)


def uncommitted(tree: Tree) -> Tree:
    """Return `tree` with arrays that go to whichever device the other arguments of a call are on."""
    return _through_the_host(lambda x: x.committed, tree) if committed_device(tree) else tree


def _through_the_host(is_wanted: Callable[[jax.Array], bool], tree: Tree) -> Tree:
    def moved(x: object) -> object:
        if not isinstance(x, jax.Array) or not is_wanted(x):
            return x
        return by_words(lambda words: jax.device_put(np.asarray(words)), x)

    return jax.tree.map(moved, tree)


def committed_device(arguments: object) -> Device | None:
    for leaf in jax.tree.leaves(arguments):
        if isinstance(leaf, jax.Array) and not isinstance(leaf, jax.core.Tracer) and leaf.committed:
            return next(iter(leaf.devices()))
    return None
