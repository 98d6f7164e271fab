import sys

import pytest

import jaxsched as js
from jaxsched.devices import _notice, _programs
from tests.helpers import random_times

SHOP = js.FlowShop(random_times(0, 12, 6))
CALLS = {
    "solve": lambda **options: js.solve(SHOP, js.DE(16), generations=2, **options),
    "study": lambda **options: js.study(SHOP, js.DE(16), generations=2, seeds=2, **options),
    "tune": lambda **options: js.tune(SHOP, js.DE(16), generations=2, rounds=1, **options),
}


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_notebook_hears_of_each_compilation_and_once_how_to_keep_it(call, monkeypatch, capsys):
    def said(cold, **options):
        if cold:
            _programs.known.clear()
        call(**options)
        out, err = capsys.readouterr()
        assert not out
        return err.count("Compiling"), err.count("js.cache_programs()")

    monkeypatch.setattr(_notice, "_has_advised", False)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert said(cold=True) == (0, 0)
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    assert said(cold=True, progress=False) == (0, 0)
    assert [said(cold=True), said(cold=False), said(cold=True)] == [(1, 1), (0, 0), (1, 0)]
