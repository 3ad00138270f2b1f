"""Checks that map_pandas.py and map_duckdb.py draw the map that ecosweep draws.

python scripts/check_maps.py target/release/ecosweep
"""

import argparse
import base64
import io
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import map_duckdb
import map_pandas
import needs
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.image import imread

FLAGSHIP = Path(__file__).resolve().parents[1] / "sweeps" / "two_predators.toml"
X, Y = "a23", "a32"
POINTS = 60
SVG = "{http://www.w3.org/2000/svg}"


def drawn_fates(picture: Path, fates: set[str]) -> list[str]:
    """The fate that the legend gives to the colour of each cell, in the order of the samples."""
    root = ElementTree.parse(picture).getroot()
    legend, fill = {}, ""
    for element in root.iter():
        if element.tag == f"{SVG}rect":
            fill = element.get("fill", "")
        elif (label := element.get("aria-label")) in fates:
            legend[fill] = str(label)
    link = next(root.iter(f"{SVG}image")).attrib["{http://www.w3.org/1999/xlink}href"]
    pixels = imread(io.BytesIO(base64.b64decode(link.partition(",")[2])))[::-1]
    rows, columns = (((np.arange(POINTS) + 0.5) * n / POINTS).astype(int) for n in pixels.shape[:2])

    def fate(row: int, column: int) -> str:
        # Of a few pixels side by side, hatching covers only some.
        colors = (to_hex(tuple(pixel)) for pixel in pixels[row, column - 2 : column + 3])
        return next(legend[color] for color in colors if color in legend)

    return [fate(row, column) for column in columns for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    ecosweep = parser.parse_args().ecosweep
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch) / "run"
        grids = [f"--set={axis}={{from=0.001, to=0.5, points={POINTS}}}" for axis in (X, Y)]
        subprocess.run([ecosweep, "run", FLAGSHIP, "-o", run, "--quiet", *grids], check=True)
        subprocess.run([ecosweep, "plot", run, "-o", run / "map.svg"], check=True)

        rows = map_pandas.load(run, X, Y)
        pd.testing.assert_frame_equal(rows, map_duckdb.load(run, X, Y), check_dtype=False)
        if drawn_fates(run / "map.svg", set(rows["fate"])) != list(rows["fate"]):
            sys.exit("ecosweep's map differs from its rows")
        pictures = set()
        for script in (map_pandas, map_duckdb):
            command = [sys.executable, str(script.__file__), str(run), X, Y, str(run / "map.png")]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            pictures.add((run / "map.png").read_bytes())
        if len(pictures) != 1:
            sys.exit("pandas and DuckDB give different pictures")
    print(f"pandas, DuckDB and ecosweep agree on all {len(rows)} cells")


if __name__ == "__main__":
    main()
