"""The census's branch for a card that is present. Here the CPU stands in for the card."""

import subprocess
import sys

import pytest

from tests.helpers import ROOT


@pytest.mark.slow
def test_programs_are_compiled_counted_and_timed_on_the_device_at_hand():
    code = (
        "from bench.gpu import __main__ as census; "
        "census._target.has_gpu = lambda: True; census.main()"
    )
    names = ["one order", "step of `Evol1()`"]
    command = [sys.executable, "-c", code, "--only", *names]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    heads, _, *rows = (line.strip("| ").split(" | ") for line in lines if line.startswith("|"))
    assert heads[-1] == "measured, ms" and [row[0] for row in rows] == names
    for row in rows:
        found = dict(zip(heads, row, strict=True))
        assert float(found["measured, ms"]) > 0 and int(found["launches"].replace(",", "")) > 0
