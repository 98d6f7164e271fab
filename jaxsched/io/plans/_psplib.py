"""PSPLIB and Patterson networks, through the `psplib` package."""

import tempfile
from pathlib import Path

from jaxsched.io._instance import Instance
from jaxsched.io.plans import _capacities
from jaxsched.projects._problem import Project

_TITLES = {"psplib": "PSPLIB", "patterson": "Patterson"}


def read(text: str, network_format: str) -> Instance:
    import psplib

    title = _TITLES[network_format]
    with tempfile.TemporaryDirectory() as folder:  # psplib takes a path, in one encoding.
        path = Path(folder, "network")
        path.write_text(text, encoding="ascii", errors="replace")
        try:
            network = psplib.parse(path, instance_format=network_format)
        except (ValueError, IndexError, StopIteration, TypeError) as error:
            cause = str(error) or "it ends too soon"
            raise ValueError(
                f"it is not a complete {title} file; is it truncated? ({cause})"
            ) from None
    for number, activity in enumerate(network.activities, 1):
        if (count := len(activity.modes)) != 1:
            raise ValueError(f"activity {number} has {count} modes, and levelling takes one")
        for successor in activity.successors:
            if not 0 <= successor < network.num_activities:
                raise ValueError(f"activity {number} has the unknown successor {successor + 1}")
    renewable = [index for index, resource in enumerate(network.resources) if resource.renewable]
    if not renewable:
        raise ValueError("it has no renewable resource, so there is nothing to level or to limit")
    modes = [activity.modes[0] for activity in network.activities]
    if any(len(mode.demands) != network.num_resources for mode in modes):
        raise ValueError(
            f"its demands and its {network.num_resources} capacities do not match; is it truncated?"
        )
    stated = {f"activity {n}": [x.duration, *x.demands] for n, x in enumerate(modes, 1)}
    for place, values in (stated | {"a capacity": [r.capacity for r in network.resources]}).items():
        if any(abs(value) >= 2**63 for value in values):  # NumPy would round it to a float.
            raise ValueError(f"{place} has a number that does not fit in 64 bits")
    data = {
        "durations": [mode.duration for mode in modes],
        "demands": [[mode.demands[r] for r in renewable] for mode in modes],
        "precedences": [(a, b) for a, x in enumerate(network.activities) for b in x.successors],
        "capacities": [network.resources[r].capacity for r in renewable],
        "job_names": [str(number + 1) for number in range(len(modes))],
        "resource_names": [f"R{r + 1}" for r in renewable],
    }
    return Instance(Project, data, f"{title} format", doubts=(_capacities.NOT_KEPT,))
