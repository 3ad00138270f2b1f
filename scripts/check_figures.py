"""Checks that PDFium draws each kind of picture from its PDF as ecosweep draws it in a PNG.

python scripts/check_figures.py target/release/ecosweep
"""

import argparse
import contextlib
import subprocess
import tempfile
from pathlib import Path

import needs
import numpy as np
import pypdfium2
from PIL import Image

SWEEP = Path(__file__).resolve().parents[1] / "sweeps" / "rosenzweig_macarthur.toml"
# On a busy machine the usual budget could run out, and change the curves.
PLOT = ["plot", "run", "--curve-seconds=3600"]
DOTS_PER_POINT = 300 / 72
# The two smooth edges differently, so squares of this many pixels a side are compared.
SQUARE = 8
# Of 255. A missing letter or a line out of place changes some square by more.
TOLERANCE = 45


def compare(ecosweep: Path, *command: str | Path) -> None:
    """`command` ends with the flag that takes the picture's name."""
    for name in ("p.png", "p.pdf"):
        subprocess.run([ecosweep, *command, name], check=True, capture_output=True)
    png = Image.open("p.png")
    with pypdfium2.PdfDocument("p.pdf") as document:
        # A hair less, as the renderer rounds its size up.
        drawn = document[0].render(scale=DOTS_PER_POINT * (1 - 1e-6)).to_pil().convert("RGB")
        text = document[0].get_textpage().get_text_bounded()
    assert drawn.size == png.size, (drawn.size, png.size)
    ours, theirs = (np.asarray(image.reduce(SQUARE), dtype=int) for image in (png, drawn))
    difference = np.abs(ours - theirs).max()
    assert difference < TOLERANCE, f"{command}: the PDF differs by {difference}"
    assert "enrichment" in text, f"{command}: the title is not text in {text!r}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    ecosweep = parser.parse_args().ecosweep
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        grid = ["--set=K.points=30", "--set=m.points=30", "--quiet", "--no-plot"]
        subprocess.run([ecosweep, "run", SWEEP, "-o", "run", *grid], check=True)
        compare(ecosweep, *PLOT, "-o")
        compare(ecosweep, *PLOT, "--color=lyapunov", "-o")
        compare(ecosweep, *PLOT, "--where=m=0.3", "-o")
        compare(ecosweep, "inspect", SWEEP, "--set=K=6", "--set=m=0.3", "--plot")
    print("Each PDF shows what its PNG does, and its text can be searched.")


if __name__ == "__main__":
    main()
