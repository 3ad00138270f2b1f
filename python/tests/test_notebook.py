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
    warned = [output["text"] for output in outputs if "EcosweepWarning" in output.get("text", "")]
    # Whether a picture's curves are found in time depends on the machine.
    assert [text for text in warned if "--curve-seconds" not in text] == []
