import types

import pytest

from jaxsched.core import _clock
from jaxsched.search import _solve


@pytest.fixture
def clock(monkeypatch):
    """The driver's clock, which stands still until a test adds to its `seconds`."""
    clock = types.SimpleNamespace(seconds=1000.0)
    monkeypatch.setattr(_clock, "now", lambda: clock.seconds)
    return clock


@pytest.fixture
def each_chunk(monkeypatch):
    """Takes `around(advance, run, limits, count)`, which then makes every chunk of `solve`."""
    compile_generations = _solve._compile_generations

    def use(around):
        def compiled(*arguments):
            def loop():
                real = wait()
                return real._replace(advance=lambda *chunk: around(real.advance, *chunk))

            wait = compile_generations(*arguments)
            return wait and loop

        monkeypatch.setattr(_solve, "_compile_generations", compiled)

    return use
