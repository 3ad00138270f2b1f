"""What the tests share. They test the package that is installed, with its command."""

import subprocess
import sysconfig
from collections.abc import Callable
from pathlib import Path

import pytest

import ecosweep


@pytest.fixture(autouse=True)
def scratch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def checkout() -> Path:
    return Path(__file__).resolve().parents[2]


@pytest.fixture
def script() -> Path:
    return Path(sysconfig.get_path("scripts")) / "ecosweep"


@pytest.fixture
def command(script: Path) -> Callable[..., str]:
    """Runs the command, which must end with `status`. Gives its output, or else its error."""

    def run(*arguments: str | Path, status: int = 0) -> str:
        ended = subprocess.run([script, *arguments], capture_output=True, encoding="utf-8")
        assert ended.returncode == status, ended.stderr
        return ended.stderr if status else ended.stdout

    return run


@pytest.fixture
def harvest() -> ecosweep.Sweep:
    """N settles at K(1 - h/r), or dies out if that is below zero."""
    return ecosweep.Sweep(
        equations="dN/dt = r*N*(1 - N/K) - h*N",
        parameters={"r": 1, "K": [2, 4, 8], "h": {"from": 0.25, "to": 1.75, "points": 4}},
        initial={"N": 1},
    )
