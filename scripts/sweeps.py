"""Runs ecosweep for the checks and benchmarks, and turns its rows into the oracle's terms."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from oracle import Fate, Floats

SWEEPS = Path(__file__).resolve().parents[1] / "sweeps"
FLAGSHIP = SWEEPS / "two_predators.toml"

# A fate as one number: a bit for each survivor, and `CYCLE` beside them for a periodic orbit.
Labels = NDArray[np.int64]
CYCLE, APERIODIC, NO_LABEL = 1 << 32, 1 << 33, -1


@dataclass(frozen=True)
class Communities:
    """Stacks of r, A and starts, with one entry for each sample."""

    names: list[str]
    growth: Floats
    interactions: Floats
    start: Floats


def read_spec(spec: Path) -> dict[str, Any]:
    return tomllib.loads(spec.read_text(encoding="utf-8"))


def axes(spec: Path) -> list[str]:
    return [name for name, value in read_spec(spec)["parameters"].items() if type(value) is dict]


def run_command(ecosweep: Path, spec: Path, run: Path, points: int | None = None) -> list[str]:
    """The command that runs `spec` with no picture, and with `points` on each axis if given."""
    grid = [f"--set={axis}.points={points}" for axis in axes(spec)] if points else []
    return [str(ecosweep), "run", str(spec), "-o", str(run), "--no-plot", "--quiet", *grid]


def read_rows(run: Path) -> pd.DataFrame:
    return pd.read_parquet(run / "samples").set_index("sample").sort_index()


def flagship_communities(rows: pd.DataFrame) -> Communities:
    spec, names = read_spec(FLAGSHIP), ["N1", "N2", "N3"]
    inputs = rows[axes(FLAGSHIP)].assign(
        **{name: value for name, value in spec["parameters"].items() if name not in rows}
    )
    growth = inputs[["a1", "a2", "a3"]].to_numpy(float)
    strengths = inputs[[f"a{i}{j}" for i in "123" for j in "123"]].to_numpy(float)
    # Only the prey's effect on each predator is positive.
    signs = np.array([[-1, -1, -1], [1, -1, -1], [1, -1, -1]])
    start = np.tile([float(spec["initial"][name]) for name in names], (len(rows), 1))
    return Communities(names, growth, strengths.reshape(-1, 3, 3) * signs, start)


def bits(label: str, names: list[str]) -> int:
    return 0 if label == "extinct" else sum(1 << names.index(name) for name in label.split("+"))


def fates(rows: pd.DataFrame) -> list[Fate]:
    names = variables(rows)
    finals = rows[[f"{name}_final" for name in names]].to_numpy(float)
    return [
        Fate(outcome, None if pd.isna(survivors) else bits(survivors, names), final)
        for outcome, survivors, final in zip(rows.outcome, rows.survivors, finals, strict=True)
    ]


def labels(found: list[Fate]) -> Labels:
    def label(fate: Fate) -> int:
        if fate.outcome in ("equilibrium", "periodic"):
            return (fate.survivors or 0) | (CYCLE if fate.outcome == "periodic" else 0)
        return NO_LABEL if fate.outcome in ("undecided", "failed") else APERIODIC

    return np.array([label(fate) for fate in found])


def variables(rows: pd.DataFrame) -> list[str]:
    return [column.removesuffix("_final") for column in rows.columns if column.endswith("_final")]
