"""Runs the docs' Python that needs the package. scripts/check_docs.py runs the rest."""

import re
from pathlib import Path
from typing import Any

import pytest


def test_the_python_page_runs(checkout: Path) -> None:
    page = (checkout / "docs/python.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    for block in re.findall(r"^```python\n(.*?)^```$", page, re.MULTILINE | re.DOTALL):
        exec(block, names)
    rows = names["rows"][names["rows"]["outcome"] == "equilibrium"]
    expected = (rows["K"] * (1 - rows["h"] / 2)).clip(lower=0)
    assert len(rows) > 1500
    assert list(rows["N_final"]) == pytest.approx(list(expected), abs=1e-6)
    assert Path("map.pdf").exists() and Path("results/fitted/summary.json").exists()
