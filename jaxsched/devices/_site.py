"""The devices that one call works on, which may belong to several processes."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Device
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxsched.devices._placement import committed_device, device_of, on_cpu
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import Tree
from jaxsched.toolbox._numbers import like, words_of

AXIS = "island"


class Site:
    """The `chosen` devices, or else the one that JAX would use for `data`.

    With several, every array of a state has a leading axis with a row on each, and `mesh` is not None.
    Where they span processes, every process must make the same calls.
    """

    def __init__(self, chosen: Sequence[Device], data: object = None) -> None:
        self.devices, self.is_chosen = chosen or [device_of(data)], bool(chosen)
        self.is_cpu = chosen[0].platform == "cpu" if chosen else on_cpu(data)
        self.spans_processes = len({device.process_index for device in chosen}) > 1
        self.mesh = Mesh(np.array(chosen), (AXIS,)) if len(chosen) > 1 else None
        is_fixed = len(chosen) == 1 or (not chosen and committed_device(data) is not None)
        alone = jax.device_put(0, self.devices[0]).sharding if is_fixed else None
        self._sharding = NamedSharding(self.mesh, PartitionSpec(AXIS)) if self.mesh else alone
        self._everywhere = NamedSharding(self.mesh, PartitionSpec()) if self.mesh else alone

    def abstract(self, shape: tuple[int, ...], dtype: np.dtype) -> jax.ShapeDtypeStruct:
        """Return what stands for such an array of a state, when a program is traced ahead."""
        return jax.ShapeDtypeStruct(shape, dtype, sharding=self._sharding)

    def replicated(self, tree: Tree) -> Tree:
        """Return `tree` with a copy on each device."""
        return self._put(tree, self._everywhere) if self.is_chosen else tree

    def sharded(self, state: Tree) -> Tree:
        """Return a state from the host on the devices."""
        return self._put(state, self._sharding)

    def whole(self, state: Tree) -> Tree:
        """Return `state` with all of it readable in this process."""
        if not self.spans_processes:
            return state
        return jax.jit(_same, out_shardings=self._everywhere)(state)

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """Return `[devices, len(values)]`, with each process's `values` in the rows of its devices."""
        rows = np.broadcast_to(values, (len(self.devices), len(values)))
        return np.asarray(self.whole(self.sharded(rows)))

    def least(self, number: float) -> float:
        """Return the least `number` of all processes. Their clocks differ, and they must act as one."""
        return (
            self.gathered(np.array([number], np.float32)).min().item()
            if self.spans_processes
            else number
        )

    def __str__(self) -> str:
        return f"{len(self.devices)} x " * bool(self.mesh) + self.devices[0].device_kind

    def _put(self, tree: Tree, sharding: Any) -> Tree:
        if not self.mesh:
            return jax.device_put(tree, sharding)
        return jax.tree.map(functools.partial(_from_host, sharding), tree)


def checked_devices(devices: Any) -> Sequence[Device]:
    """Return the devices that the argument `devices` names; none if it is None."""
    if devices is None or isinstance(devices, jax.Device):
        return () if devices is None else (devices,)
    if isinstance(devices, np.ndarray) and devices.dtype == object:  # A mesh's.
        devices = devices.ravel().tolist()
    if isinstance(devices, list | tuple):
        are_devices = all(isinstance(x, jax.Device) for x in devices)
        if not are_devices or not 0 < len(set(devices)) == len(devices):
            raise ValueError(f"devices must be different JAX devices, at least one, not {devices}")
        return tuple(devices)
    if _checks.count("devices", devices) > jax.device_count():
        raise ValueError(
            f"devices={devices}, but JAX has {jax.device_count()}. For more on a CPU, call "
            f"jax.config.update('jax_num_cpu_devices', {devices}) before anything else"
        )
    return tuple(jax.devices()[:devices])


def _from_host(sharding: NamedSharding, value: Any) -> Any:
    """Each process contributes its own devices' parts of a value that all have."""
    if not hasattr(value, "shape"):
        return value
    host = np.asarray(words_of(value))
    return like(jax.make_array_from_callback(host.shape, sharding, lambda at: host[at]), value)


def _same(tree: Tree) -> Tree:
    return tree
