"""Starts `ecosweep explore` and a headless Chromium, for the scripts that check the live map."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
FLAGSHIP = ROOT / "sweeps/two_predators.toml"
# Generous, since a wait ends as soon as the page is ready.
PATIENCE_MILLISECONDS = 120_000


def readme_spec() -> str:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    return str(re.findall(r"^```toml\n(.*?)^```$", readme, re.MULTILINE | re.DOTALL)[0])


@contextmanager
def served(ecosweep: Path, spec: Path) -> Iterator[tuple[str, int]]:
    """The page's address, and the server's process id."""
    command = [str(ecosweep), "explore", str(spec), "--no-open"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stdout and server.stderr
            address = server.stdout.readline().strip()
            assert address, server.stderr.read()
            yield address, server.pid
        finally:
            server.kill()


@contextmanager
def chromium() -> Iterator[Browser]:
    program = shutil.which("chromium") or sys.exit("error: this needs `chromium` on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def new_page(browser: Browser, width: int = 1500, height: int = 900) -> Page:
    page = browser.new_page(viewport={"width": width, "height": height})
    page.set_default_timeout(PATIENCE_MILLISECONDS)
    return page
