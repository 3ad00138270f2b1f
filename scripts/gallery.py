"""Redraws the pictures under docs/images.

python scripts/gallery.py target/release/ecosweep
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import needs
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
SMALL = ["--size", "1000x750"]
UNHURRIED = ["--curve-seconds", "3600"]

# Each sweep with its overrides, and the flags of each picture of it.
GALLERY: list[tuple[str, list[str], dict[str, list[str]]]] = [
    (
        "two_predators",
        [],
        {"two_predators": [], "eigenvalue": [*SMALL, "--color", "coexistence_re"]},
    ),
    ("two_predators", ["a23=0.2", "a32=0.1"], {"time_series": SMALL}),
    ("two_predators_basins", [], {"basins": SMALL}),
    ("ricker", [], {"ricker": SMALL}),
    ("rosenzweig_macarthur", ["m=0.3"], {"enrichment": SMALL}),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    ecosweep = parser.parse_args().ecosweep
    for sweep, overrides, pictures in GALLERY:
        with tempfile.TemporaryDirectory() as run:
            spec = ROOT / "sweeps" / f"{sweep}.toml"
            flags = ["--quiet", "--no-plot", *(f"--set={value}" for value in overrides)]
            subprocess.run([ecosweep, "run", spec, "-o", run, *flags], check=True)
            for name, options in pictures.items():
                path = ROOT / "docs" / "images" / f"{name}.png"
                subprocess.run(
                    [ecosweep, "plot", run, "-o", path, *UNHURRIED, *options], check=True
                )
                # ecosweep compresses for speed. What is kept in the repository should be small.
                Image.open(path).copy().save(path, optimize=True)


if __name__ == "__main__":
    main()
