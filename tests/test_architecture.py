"""The rules of docs/architecture.md."""

import ast
import graphlib
import inspect
import pickle
import re
import subprocess
import sys
import typing
from collections import defaultdict
from pathlib import Path

import pytest

import jaxsched as js
from tests.helpers import ROOT

SOURCE = ROOT / "jaxsched"
# Each family, with the one that it extends.
FAMILIES = {
    "shops": None,
    "lines": "shops",
    "resource_shops": "shops",
    "job_shops": "shops",
    "projects": None,
    "foundry": None,
}
LAYERS = [
    *("toolbox", "devices", "sampling", "breeding", "core", "algorithms"),
    *FAMILIES,
    *("uncertain", "storage", "search", "studies", "io", "plot", "cli"),
]
PUBLIC = (js, js.abilities, js.heuristics, js.kernels, js.operators, js.plot)


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_of(path): path for path in sorted(SOURCE.rglob("*.py"))}


def imported(path):
    """Our modules that a file imports anywhere: in functions and for type checkers too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in FILES else node.module for name in names}
    return found & FILES.keys()


IMPORTS = {module: imported(path) for module, path in FILES.items()}


def folder_of(module):
    return [*module.split("."), "__init__"][1]


def reached_from(folder):
    """For each other folder or top file that `folder` imports, the modules that do so."""
    reached = defaultdict(set)
    for module in filter(lambda x: folder_of(x) == folder, FILES):
        for other in {*map(folder_of, IMPORTS[module])} - {folder}:
            reached[other].add(module)
    return reached


def test_every_folder_has_a_layer_and_a_place_in_the_manual():
    assert {x.parent.name for x in SOURCE.glob("*/__init__.py")} == set(LAYERS)
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert re.findall(r"^  (\w+)/", page, re.MULTILINE) == LAYERS


def test_the_manual_names_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+\.py)`", page)
    files = [
        x.as_posix() for top in ("jaxsched", "tests", "bench") for x in ROOT.glob(f"{top}/**/*.py")
    ]
    assert named and [x for x in named if not any(y.endswith(f"/{x}") for y in files)] == []


@pytest.mark.parametrize("folder", LAYERS[:-1])  # The command line uses the public names too.
def test_imports_run_one_way(folder):
    above = LAYERS[: LAYERS.index(folder)]
    assert {x: by for x, by in reached_from(folder).items() if x not in above} == {}


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(FILES)


@pytest.mark.parametrize("folder", [x for x in LAYERS if x not in ("io", "cli")])
def test_generic_code_knows_no_family_and_a_family_only_the_one_that_it_extends(folder):
    strangers = FAMILIES.keys() - {FAMILIES.get(folder)}
    assert {x: by for x, by in reached_from(folder).items() if x in strangers} == {}


@pytest.mark.parametrize("folder", ["algorithms", "search", "studies", "plot", "cli"])
def test_no_problem_class_is_imported(folder):
    """But `Uncertain`, which wraps any problem and has a chart and a report of its own."""
    ours = {"jaxsched.core._permutation_problem", "jaxsched.projects._constrained_problem"}
    ours |= {f"jaxsched.{family}._problem" for family in FAMILIES}
    assert ours <= FILES.keys()
    assert [x for x in FILES if folder_of(x) == folder and IMPORTS[x] & ours] == []


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_the_same_files_as_the_others(family):
    names = {path.name for path in (SOURCE / family).iterdir()}
    assert {"_recurrence.py", "_problem.py", "_data.py"} <= names


@pytest.mark.parametrize("family", ["shops", "lines", "projects"])
def test_a_kernel_can_be_read_whole_and_is_in_use(family):
    module = f"jaxsched.{family}._recurrence"
    text = FILES[module].read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 60 and "lax.scan(" in text and "jax.vmap(" in text
    assert any(module in IMPORTS[x] for x in FILES if f"{family}._forms" in x)


def test_the_tests_mirror_the_tree():
    def folders(top, pattern):
        return {x.parent.relative_to(top) for x in top.rglob(pattern)}

    tested = folders(ROOT / "tests", "test_*.py") - {Path("gpu"), Path("bench")}
    assert tested <= folders(SOURCE, "__init__.py")
    assert {x.parts[0] for x in tested if x.parts} == set(LAYERS)


def test_the_slow_versions_share_no_code_with_the_package():
    files = list(ROOT.glob("tests/reference/*.py"))
    assert files and not any(map(imported, files))


def test_no_functions_body_is_over_80_lines():
    lengths = {
        f"{module}.{node.name}": node.end_lineno
        - node.body[bool(ast.get_docstring(node))].lineno
        + 1
        for module, path in FILES.items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef) and len(node.body) > bool(ast.get_docstring(node))
    }
    assert {name: length for name, length in lengths.items() if length > 80} == {}


def test_only_one_file_takes_what_jax_does_not_promise():
    unpromised = re.compile(r"jax\.(extend|interpreters|experimental|_src)|\"xla_|__gpu\$")
    takers = [x for x, path in FILES.items() if unpromised.search(path.read_text(encoding="utf-8"))]
    assert takers == ["jaxsched.devices._jax_internals"]


@pytest.mark.slow
def test_the_readers_are_imported_only_when_a_file_is_read(tmp_path):
    (tmp_path / "shop.csv").write_text("job,cut,drill\na,3,4\nb,2,5\n")
    code = """
import sys, jaxsched as js
def readers():
    return {"jaxsched.io._tables", "jaxsched.io.plans._xer", "bs4"} & sys.modules.keys()
js.load("ta001")
assert not readers(), readers()
js.load("shop.csv")
assert len(readers()) == 3
"""
    subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path[:0] = [{str(ROOT)!r}]{code}"],
        check=True,
        cwd=tmp_path,
    )


def test_types_are_named():
    lines = [x for path in FILES.values() for x in path.read_text(encoding="utf-8").splitlines()]
    assert sum(bool(re.search(r"\bAny\b", line)) for line in lines) < 300


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_a_public_name_shows_its_source_and_pickles(module):
    for member in filter(callable, map(vars(module).get, module.__all__)):
        assert isinstance(member, type) or member.__module__ == module.__name__
        assert member.__name__ in inspect.getsource(member)
        assert pickle.loads(pickle.dumps(member)) is member
        if isinstance(member, type):
            typing.get_type_hints(member)  # They are looked up in that module.
