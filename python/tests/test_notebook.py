"""Executes the example notebook, whose own cells check its numbers."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient


def test_the_notebook_runs_and_displays_its_results(checkout: Path) -> None:
    notebook = nbformat.read(checkout / "python/examples/enrichment.ipynb", as_version=4)
    NotebookClient(notebook, timeout=None).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in data for data in shown) == 2
    assert any("<pre>Run in" in data.get("text/html", "") for data in shown)
    assert not any("EcosweepWarning" in output.get("text", "") for output in outputs)
