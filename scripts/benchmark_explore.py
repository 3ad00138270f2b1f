"""Measures the live map: its first picture, a slow model's effect on the page, and its memory.

python scripts/benchmark_explore.py target/release/ecosweep

Needs Linux, Chromium and Playwright. Times are medians, with the worst in brackets.
"""

import argparse
import json
import os
import random
import re
import statistics
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPResponse
from pathlib import Path
from typing import Any

import needs
from live_map import FLAGSHIP, ROOT, chromium, new_page, readme_spec, served
from playwright.sync_api import Browser

SLOW = ROOT / "sweeps/food_web.toml"
Json = dict[str, Any]
# Presses a key on the map, and times the next frame and the first picture of the new view.
PRESS = """async (key) => {
  const map = document.getElementById("map");
  const frame = () => new Promise(requestAnimationFrame);
  const start = performance.now();
  map.dispatchEvent(new KeyboardEvent("keydown", { key, shiftKey: true }));
  await frame();
  const moved = performance.now() - start;
  while (map.classList.contains("outdated")) await frame();
  return [moved / 1000, (performance.now() - start) / 1000];
}"""


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def spread(seconds: list[float]) -> str:
    return f"{1000 * statistics.median(seconds):.0f} ms ({1000 * max(seconds):.0f})"


def viewports(address: str) -> Iterator[Json]:
    """The view that the page begins with, and then random parts of it."""
    with urllib.request.urlopen(address + "model") as answer:
        model = json.load(answer)
    draws, low, high = random.Random(0), 0.0, 1.0
    while True:
        viewport: Json = {"values": {}, "draw": 0}
        for side, place in zip("xy", model["axes"], strict=True):
            axis = {key: model["controls"][place][key] for key in ("name", "from", "to", "log")}
            start, width = axis["from"], axis["to"] - axis["from"]
            viewport[side] = axis | {"from": start + low * width, "to": start + high * width}
        yield viewport
        low, high = draws.uniform(0, 0.4), draws.uniform(0.6, 1)


@contextmanager
def asked(address: str, viewport: Json) -> Iterator[Iterator[Json]]:
    """The pictures of a view. Leaving the block cancels it, as the page does."""
    request = {
        "viewport": viewport,
        "appearance": {"color": "fate", "curves": True},
        "screen": {"width": 900, "height": 700, "density": 1},
    }
    answer: HTTPResponse
    with urllib.request.urlopen(address + "map", json.dumps(request).encode()) as answer:
        yield (update for line in answer if (update := json.loads(line))["kind"] != "progress")


def first_picture(ecosweep: Path, spec: Path, repeats: int) -> None:
    walls, cpus, points = [], [], []
    for _ in range(repeats):
        start = time.perf_counter()
        with (
            served(ecosweep, spec) as (address, pid),
            asked(address, next(viewports(address))) as pictures,
        ):
            points.append(next(pictures)["points"])
            walls.append(time.perf_counter() - start)
            cpus.append(cpu_seconds(pid))
    print(f"  command to first picture: {spread(walls)}, with {spread(cpus)} of CPU;", end=" ")
    print(f"{statistics.median_low(points)} points a side")


def in_browser(browser: Browser, ecosweep: Path, spec: Path, repeats: int) -> None:
    with served(ecosweep, spec) as (address, pid):
        page = new_page(browser)
        page.goto(address)
        page.locator("#status", has_text="samples").wait_for()
        keys = ["ArrowRight", "ArrowLeft"] * repeats
        moved, drawn = zip(*(page.evaluate(PRESS, key) for key in keys), strict=True)
        print(f"  in Chromium, key to moved map: {spread(list(moved))};", end=" ")
        print(f"to first picture: {spread(list(drawn))}")
        waits = []
        for _ in range(repeats):
            start = time.perf_counter()
            urllib.request.urlopen(address + "model").close()
            waits.append(time.perf_counter() - start)
        page.close()
        time.sleep(0.5)
        before = cpu_seconds(pid)
        time.sleep(1)
        print(f"  another request meanwhile: {spread(waits)};", end=" ")
        print(f"CPU in a second after the tab closed: {cpu_seconds(pid) - before:.2f} s")


def memory(ecosweep: Path, views: int) -> None:
    """Most views are left at their first picture, and one in fifty is followed to its end."""
    with served(ecosweep, FLAGSHIP) as (address, pid):
        sizes = []
        for number, viewport in zip(range(views), viewports(address), strict=False):
            with asked(address, viewport) as pictures:
                assert all(
                    it["kind"] == "picture"
                    for it in (pictures if number % 50 == 0 else [next(pictures)])
                )
            sizes.append(megabytes(pid))
    fifths = [sizes[part * views // 5 : (part + 1) * views // 5] for part in range(5)]
    listed = ", ".join(f"{statistics.median(it):.0f} ({max(it):.0f})" for it in fifths)
    print(f"MB in each fifth of {views} views of the flagship: {listed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--views", type=int, default=1000, help="for the memory; at least 5")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        readme = Path(scratch) / "enrichment.toml"
        readme.write_text(readme_spec(), encoding="utf-8")
        for spec in (FLAGSHIP, readme, SLOW):
            print(spec.stem, flush=True)
            first_picture(args.ecosweep, spec, args.repeats)
            in_browser(browser, args.ecosweep, spec, args.repeats)
    memory(args.ecosweep, args.views)


if __name__ == "__main__":
    main()
