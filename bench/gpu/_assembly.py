"""What `ptxas` makes of a kernel. XLA takes a generated one unseen, so this is its only check here."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ARCHITECTURES = ("sm_75", "sm_80", "sm_90")


class Usage(NamedTuple):
    """Of one thread."""

    registers: int
    local_bytes: int
    spilled_bytes: int


def assembled(ptx: str, architecture: str) -> Usage:
    """The most of the file's kernels, but the sum of their spills. Raises if `ptxas` refuses it."""
    wheels = (x for folder in sys.path for x in Path(folder).glob("nvidia/*/bin/ptxas"))
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "kernel.ptx")).write_text(ptx)
        command = [next(wheels, "ptxas"), "-v", f"-arch={architecture}", "-o", f"{folder}/cubin"]
        done = subprocess.run([*command, source], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"ptxas refuses a kernel for {architecture}:\n{done.stderr}")
    registers, local, spilled = (
        [0, *map(int, re.findall(rf"(\d+) {words}", done.stderr))]
        for words in ("registers", "bytes stack frame", "bytes spill stores")
    )
    return Usage(max(registers), max(local), sum(spilled))
