"""Run notebooks in a Jupyter kernel and store their outputs: `python -m notebooks.run [NAME ...]`.

It needs the extra `notebooks`.
"""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def executed(path):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        options = {"record_timing": False, "coalesce_streams": True}
        client = NotebookClient(notebook, timeout=900, kernel_name="python3", **options)
        client.execute(cwd=folder)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":  # Progress bars go to standard error.
            cell.outputs = [x for x in cell.outputs if x.get("name") != "stderr"]
    return notebook


if __name__ == "__main__":
    for path in (
        map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(Path(__file__).parent.glob("*.ipynb"))
    ):
        nbformat.write(executed(path), path)
