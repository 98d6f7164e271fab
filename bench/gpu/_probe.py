"""What JAX finds on this machine. Another process asks, so that this one never holds the card."""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

_QUESTION = "import jax; d = jax.devices()[0]; print(d.platform, d.device_kind, sep='\\n')"


class Found(NamedTuple):
    is_gpu: bool
    device: str  # Empty if JAX did not start.
    driver: str  # NVIDIA's version; empty if there is none.
    complaints: str  # JAX says here why CUDA did not start.


def probe() -> Found:
    answer, complaints = _output(sys.executable, "-c", _QUESTION)
    platform, device = answer[-2:] if answer else ("", "")
    query = "--query-gpu=driver_version", "--format=csv,noheader"
    drivers = _output("nvidia-smi", *query)[0] if shutil.which("nvidia-smi") else []
    return Found(platform == "gpu", device, "".join(drivers[:1]), complaints)


def _output(*command: str) -> tuple[list[str], str]:
    """The lines that a command prints if it succeeds, and its errors."""
    environment = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=90)
    except subprocess.TimeoutExpired as error:
        return [], str(error)
    return done.stdout.splitlines() if done.returncode == 0 else [], done.stderr.strip()
