"""Redraws the pictures under docs/images.

python scripts/gallery.py target/release/ecosweep
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import needs
from live_map import PATIENCE_MILLISECONDS, chromium, new_page, readme_spec, served
from PIL import Image
from playwright.sync_api import expect

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs/images"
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
    ("bazykin", [], {"bazykin": SMALL}),
    ("rosenzweig_macarthur", ["m=0.3"], {"enrichment": SMALL}),
]


def shrink(path: Path) -> None:
    """ecosweep compresses for speed. What is kept in the repository should be small."""
    Image.open(path).copy().save(path, optimize=True)


def draw(ecosweep: Path, spec: Path, overrides: list[str], pictures: dict[str, list[str]]) -> None:
    with tempfile.TemporaryDirectory() as run:
        flags = ["--quiet", "--no-plot", *(f"--set={value}" for value in overrides)]
        subprocess.run([ecosweep, "run", spec, "-o", run, *flags], check=True)
        for name, options in pictures.items():
            path = IMAGES / f"{name}.png"
            subprocess.run([ecosweep, "plot", run, "-o", path, *UNHURRIED, *options], check=True)
            shrink(path)


def photograph_live_map(ecosweep: Path, spec: Path) -> None:
    with served(ecosweep, spec) as (address, _), chromium() as browser:
        page = new_page(browser, 1400, 800)
        page.goto(address)
        stage = page.locator("#stage")
        expect(stage).to_have_attribute("aria-busy", "false", timeout=PATIENCE_MILLISECONDS)
        page.mouse.click(620, 530)
        page.locator("#portrait img").wait_for()
        page.screenshot(path=IMAGES / "explore.png", animations="disabled")
    shrink(IMAGES / "explore.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    ecosweep = parser.parse_args().ecosweep
    for sweep, overrides, pictures in GALLERY:
        draw(ecosweep, ROOT / "sweeps" / f"{sweep}.toml", overrides, pictures)
    with tempfile.TemporaryDirectory() as scratch:
        spec = Path(scratch) / "enrichment.toml"
        spec.write_text(readme_spec(), encoding="utf-8")
        draw(ecosweep, spec, [], {"readme": ["--size", "720x440"]})
        photograph_live_map(ecosweep, spec)


if __name__ == "__main__":
    main()
