"""Runs the notebooks and stores their outputs: python docs/write_notebooks.py [NOTEBOOK...]"""

import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def executed(path):
    """The notebook with fresh outputs, and nothing of when or where it ran. What it writes is thrown away."""
    notebook = nbformat.read(path, 4)
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, timeout=600, record_timing=False, coalesce_streams=True)
    notebook.metadata = metadata
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.get("name") == "stderr":  # a warning comes with the path and the line that raised it
            output.text = re.sub(r"^.*?:\d+: (\w*Warning: .*\n)(?:  .*\n)?", r"\1", output.text, flags=re.M)
    return notebook


if __name__ == "__main__":
    for path in sys.argv[1:] or NOTEBOOKS:
        nbformat.write(executed(path), path)
