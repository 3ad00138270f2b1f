"""Uses the live map in Chromium, by mouse and by keyboard, and checks it against `inspect`.

python scripts/check_explore.py target/release/ecosweep [--screenshots DIR]
"""

import argparse
import json
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import needs
from live_map import PATIENCE_MILLISECONDS, chromium, new_page, readme_spec, served
from playwright.sync_api import Page, expect

TITLE = "<b>Enrichment</b> & <img src=x onerror=alert(1)>"
PERIODIC = [230, 159, 0]
PIXEL_AT = """([x, y]) => {
  const map = document.getElementById("map");
  const pixel = new OffscreenCanvas(1, 1).getContext("2d");
  pixel.drawImage(map, -Math.round(x * map.width), -Math.round(y * map.height));
  return [...pixel.getImageData(0, 0, 1, 1).data];
}"""


def settle(page: Page) -> None:
    """Waits for the last picture of the view, and for the sample."""
    expect(page.locator("#stage")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#sample")).not_to_have_attribute("aria-busy", "true")


def width_of_view(page: Page) -> float:
    low, high = (float(page.get_by_label(f"Across: {end}").input_value()) for end in ("from", "to"))
    return high - low


def point_at(page: Page, x: float, y: float) -> None:
    """Moves the mouse to these shares of the picture, from its top left."""
    box = page.locator("#map").bounding_box()
    assert box
    page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"])


def inspect(ecosweep: Path, spec: Path, *flags: str) -> Any:  # noqa: ANN401
    command = [str(ecosweep), "inspect", str(spec), "--json", *flags]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def check_sample(page: Page, ecosweep: Path, spec: Path, held: str) -> str:
    """Compares the sample on the page with `inspect` of the user's own spec. Gives its fate."""
    expect(page.locator("#portrait img")).to_be_visible()
    settle(page)
    place = page.locator("#place").inner_text().replace(" ", "").split(",")
    truth = inspect(ecosweep, spec, *(f"--set={it}" for it in [*place, held]))
    fate = f"{truth['sample']['outcome']}: {truth['sample']['survivors']}"
    expect(page.locator("#fate")).to_have_text(fate)
    listed = page.locator("#details table").first.locator("td:last-child").all_inner_texts()
    feasible = [f"{it['stability']} {it['kind']}" for it in truth["equilibria"] if it["feasible"]]
    assert sorted(it.removesuffix(", reached") for it in listed) == sorted(feasible), listed
    return fate


def by_mouse(page: Page, ecosweep: Path, spec: Path) -> None:
    expect(page.locator("h1")).to_have_text(TITLE)
    whole = width_of_view(page)
    point_at(page, 0.5, 0.6)
    page.mouse.wheel(0, -150)
    expect(page.get_by_label("Across: to")).not_to_have_value("10")
    assert 0.6 < width_of_view(page) / whole < 0.8
    page.get_by_role("slider", name="h", exact=True).fill("125")
    expect(page.get_by_label("Value of h")).to_have_value("0.5")
    settle(page)

    fates = []
    for x, y in [(0.3, 0.1), (0.6, 0.8)]:
        point_at(page, x, y)
        is_orange = page.evaluate(PIXEL_AT, [x, y])[:3] == PERIODIC
        page.mouse.down()
        page.mouse.up()
        fates.append(check_sample(page, ecosweep, spec, "h=0.5"))
        assert is_orange == fates[-1].startswith("periodic")
        expect(page.locator("#readout")).to_contain_text(page.locator("#place").inner_text())
        expect(page.locator("#readout")).to_contain_text(fates[-1])
    assert [fate.split(":")[0] for fate in fates] == ["equilibrium", "periodic"], fates
    assert "nullcline" in str(page.locator("#portrait img").get_attribute("src"))

    with page.expect_download() as download:
        page.get_by_role("button", name="Spec", exact=True).click()
    number = page.locator("#details tr", has_text=re.compile("^sample")).locator("td").last
    saved = inspect(ecosweep, download.value.path(), "--sample", number.inner_text())
    assert (saved["sample"]["outcome"], saved["inputs"]["h"]) == ("periodic", 0.5)
    with page.expect_download() as download:
        page.get_by_role("button", name="PDF").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")


def by_keyboard(page: Page, ecosweep: Path, spec: Path) -> None:
    page.get_by_label("Up", exact=True).select_option("e")
    page.get_by_label("Colour", exact=True).select_option("P_mean")
    page.get_by_label("Value of m").fill("0.2")
    page.get_by_role("button", name="Whole range").focus()
    for key in ["Tab", "+", "Shift+ArrowRight"]:
        page.keyboard.press(key)
    expect(page.get_by_label("Across: from")).to_have_value("3.263")
    settle(page)
    for key in ["ArrowLeft", "ArrowUp", "Enter"]:
        page.keyboard.press(key)
    check_sample(page, ecosweep, spec, "m=0.2")
    expect(page.locator("#readout")).to_contain_text("P_mean = ")

    # A bad value says why, and the page recovers from it.
    page.get_by_label("Across: to").fill("-1")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("must be below")
    page.get_by_role("button", name="Whole range").press("Enter")
    expect(page.get_by_role("alert")).to_be_hidden()
    settle(page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    parser.add_argument("--screenshots", type=Path, help="a folder for wide.png and narrow.png")
    args = parser.parse_args()
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        spec = Path(scratch) / "spec.toml"
        text = re.sub("title = .*", f'title = "{TITLE}"', readme_spec())
        spec.write_text(text + '[plot]\ncolors.periodic = "#e69f00"\n', encoding="utf-8")
        problems: list[str] = []
        # The heights keep the finest grids small.
        for name, size, use in [
            ("wide", (1500, 640), by_mouse),
            ("narrow", (390, 800), by_keyboard),
        ]:
            with served(args.ecosweep, spec) as (address, _):
                page = new_page(browser, *size)
                page.on("console", lambda message: problems.append(message.text))
                page.on("pageerror", lambda error: problems.append(str(error)))
                page.goto(address)
                expect(page.locator("#status")).to_contain_text("samples")
                use(page, args.ecosweep, spec)
                assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
                if args.screenshots:
                    page.screenshot(path=args.screenshots / f"{name}.png", full_page=True)
                page.close()
        assert not problems, f"the console has: {problems}"
    print("The live map agrees with `inspect`, and the console is empty.")


if __name__ == "__main__":
    main()
