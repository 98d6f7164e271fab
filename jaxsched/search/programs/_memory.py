"""Refusing a population that cannot fit, before anything is allocated."""

import math
import weakref
from collections.abc import Sequence

import jax
from jax import Device
from jax.stages import Compiled

from jaxsched.core._state import State
from jaxsched.devices import _host

_SURELY_FITS = 2**20  # Reading the host's limits takes longer than a small search.

_accounts = weakref.WeakKeyDictionary[Compiled, int]()  # Each takes some milliseconds.


class PopulationTooLarge(ValueError, MemoryError):
    pass


def tree_bytes(tree: object) -> int:
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def program_bytes(compiled: Compiled) -> int:
    """What a compiled program needs on each of its devices, by the compiler's own account."""
    if compiled not in _accounts and (needs := compiled.memory_analysis()) is not None:
        held = needs.argument_size_in_bytes + needs.output_size_in_bytes - needs.alias_size_in_bytes
        _accounts[compiled] = held + needs.temp_size_in_bytes
    return _accounts.get(compiled, 0)


def capacity(devices: Sequence[Device]) -> float:
    """The memory for each of this process's `devices`. Those of a CPU share the host's."""
    local = [device for device in devices if device.process_index == jax.process_index()]
    if not local:
        return math.inf
    if local[0].platform == "cpu":
        host = _host.memory()
        return math.inf if host is None else host / len(local)
    return min((device.memory_stats() or {}).get("bytes_limit", math.inf) for device in local)


def refuse_beyond_capacity(needed: int, shape: tuple[int, ...], devices: Sequence[Device]) -> None:
    """`needed` is for each device, and `shape` is the population's."""
    if needed > _SURELY_FITS and needed > (available := capacity(devices)):
        each, fewer = (" for each device", " or devices") if len(devices) > 1 else ("", "")
        raise PopulationTooLarge(
            f"a population of shape {shape} would need about {needed / 2**30:,.1f} GiB of memory"
            f"{each}, and there is {available / 2**30:,.1f} GiB: lower population_size{fewer}"
        )


def refuse_large_state(layout: State, devices: Sequence[Device]) -> None:
    """A step holds the old and the new state at least. This spares the compiler an absurd size."""
    refuse_beyond_capacity(2 * tree_bytes(layout) // len(devices), layout.population.shape, devices)
