"""The examples in the manual and the notebooks run as they are written."""

import json

import matplotlib
import pytest

from tests.helpers import ROOT, examples, run_examples

matplotlib.use("agg")


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, examples(page))


@pytest.mark.notebooks
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXSCHED_SMALL", "1")
    cells = [
        c for c in json.loads(path.read_text(encoding="utf-8"))["cells"] if c["cell_type"] == "code"
    ]
    assert not any(cell["outputs"] for cell in cells), "commit notebooks without outputs"
    run_examples(path, ["".join(cell["source"]) for cell in cells])
