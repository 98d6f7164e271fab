"""The rules of docs/architecture.md."""

import ast

import pytest

import jaxsched as js
from tests.helpers import ROOT

LAYERS = [
    *("toolbox", "kernels", "operators", "problems", "heuristics", "algorithms", "search"),
    *("io", "plot", "cli"),
]


def imports(package):
    """Each file, with the dotted names that it imports from the library."""
    for path in sorted((ROOT / "jaxsched" / package).glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = (f"{prefix}{alias.name}".split(".") for alias in node.names)
                yield from ((path.name, x[1:]) for x in names if x[0] == "jaxsched" and x[1:])


def test_every_package_has_a_layer():
    assert {x.parent.name for x in ROOT.glob("jaxsched/*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_run_one_way(package):
    allowed = ["_source", *LAYERS[: LAYERS.index(package) + 1]]
    assert [x for x in imports(package) if x[1][0] not in allowed] == []


@pytest.mark.parametrize("package", ["algorithms", "search", "plot", "cli"])
def test_no_problem_class_is_named(package):
    ours = [getattr(js, name) for name in js.__all__ if name != "Problem"]
    classes = {x.__name__ for x in ours if isinstance(x, type) and issubclass(x, js.Problem)}
    assert "FlowShop" in classes
    assert [x for x in imports(package) if x[1][-1] in classes] == []
