"""Redraws a run's map of fates from its rows, with pandas and Matplotlib.

python scripts/map_pandas.py results/two_predators a23 a32 map.png
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

OKABE_ITO = ["#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7"]
NO_ANSWER = {"undecided": "#555555", "failed": "#000000"}


def load(run: Path, x: str, y: str) -> pd.DataFrame:
    """A row for each sample, with the columns x, y, `fate` and `bistable`."""
    rows = pd.read_parquet(run / "samples", columns=[x, y, "outcome", "survivors", "n_stable"])
    settled = rows["outcome"] == "equilibrium"
    rows["fate"] = rows["survivors"].astype(str).where(settled, rows["outcome"].astype(str))
    rows["bistable"] = rows["n_stable"] > 1
    return rows[[x, y, "fate", "bistable"]]


def draw(rows: pd.DataFrame, x: str, y: str, picture: Path) -> None:
    """Draws the map of `load`'s rows, and prints how many samples have each fate."""
    counts = rows["fate"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    fates = [str(fate) for fate in counts.index]
    spare = iter([*OKABE_ITO, *colormaps["turbo"](np.linspace(0, 1, len(fates)))])
    colors = [NO_ANSWER.get(fate) or next(spare) for fate in fates]
    codes = rows.assign(code=pd.Categorical(rows["fate"], fates).codes)
    grid = codes.pivot(index=y, columns=x, values="code")
    bistable = rows.pivot(index=y, columns=x, values="bistable").astype(float)

    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    axes = figure.subplots()
    palette = ListedColormap(colors)
    axes.pcolormesh(grid.columns, grid.index, grid, cmap=palette, vmin=-0.5, vmax=len(fates) - 0.5)
    axes.contourf(grid.columns, grid.index, bistable, [0.5, 1.5], colors="none", hatches=["//"])
    axes.set(xlabel=x, ylabel=y)
    legend = [
        Patch(color=color, label=f"{fate}  {counts[fate] / len(rows):.2%}")
        for fate, color in zip(fates, colors, strict=True)
    ]
    legend.append(Patch(fill=False, hatch="//", label=f"bistable  {rows['bistable'].mean():.2%}"))
    figure.legend(handles=legend, loc="outside right upper", frameon=False)
    figure.savefig(picture, dpi=200)
    for fate in fates:
        print(f"{fate}\t{counts[fate]}")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Redraws the map of a run with two grid axes.")
    parser.add_argument("run", type=Path, help="a folder that `ecosweep run` wrote")
    parser.add_argument("x", help="the grid axis that runs across")
    parser.add_argument("y", help="the grid axis that runs up")
    parser.add_argument("picture", type=Path, help="the file to write: PNG, SVG or PDF")
    return parser.parse_args()


if __name__ == "__main__":
    args = arguments()
    draw(load(args.run, args.x, args.y), args.x, args.y, args.picture)
