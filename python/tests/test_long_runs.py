"""Progress, other threads and Ctrl-C. Each test waits for an event, and none reads a clock."""

import io
import json
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

import ecosweep
from ecosweep import EcosweepWarning, Sweep

# Seconds between two looks at a folder.
POLL = 0.02


@pytest.fixture(autouse=True)
def hearing_ctrl_c() -> Iterator[None]:
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def endless(harvest: Sweep) -> Sweep:
    """Many minutes of work, and little output."""
    solver = {"dt": 0.01, "t_max": 1000, "stop_early": False}
    return harvest.set({"h.points": 1_000_000}, solver=solver)


def wait_for_parts(folder: Path, pattern: str, more_than: int = 0) -> None:
    while len(list(folder.glob(pattern))) <= more_than:
        time.sleep(POLL)


def test_ctrl_c_keeps_what_is_finished_and_the_next_run_resumes(
    endless: Sweep, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    parts = "ecosweep-*/samples/part-*"

    def interrupt(parts_before: int) -> None:
        # This is Python code, so it gets here only if the run lets other threads work.
        wait_for_parts(tmp_path, parts, parts_before)
        signal.raise_signal(signal.SIGINT)

    done = [0]
    for _ in range(2):
        before = len(list(tmp_path.glob(parts)))
        threading.Thread(target=interrupt, args=(before,), daemon=True).start()
        with pytest.raises(KeyboardInterrupt, match="resume"):
            endless.set(r=1).run(threads=1, progress=False)
        [folder] = tmp_path.iterdir()
        with pytest.warns(EcosweepWarning, match="unfinished"):
            done.append(len(ecosweep.open(folder).to_polars()))
    assert done[0] < done[1] < done[2]


def test_a_long_run_shows_its_progress(endless: Sweep, monkeypatch: pytest.MonkeyPatch) -> None:
    class Impatient(io.StringIO):
        def flush(self) -> None:
            raise KeyboardInterrupt

    screen = Impatient()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sys, "stderr", screen)
        endless.run("out", threads=1)
    assert "of 3,000,000 samples" in screen.getvalue()


def test_the_command_says_how_to_resume(
    endless: Sweep, script: Path, command: Callable[..., str]
) -> None:
    Path("s.toml").write_text(endless.to_toml())
    line = [str(script), "run", "s.toml", "--quiet", "--threads=1"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        wait_for_parts(Path(), "results/s/samples/part-*")
        process.send_signal(signal.SIGINT)
        _, said = process.communicate()
    assert process.returncode == 130
    assert said.splitlines()[-1].split() == line
    assert json.loads(command("summary", "results/s", "--json"))["done"] > 0


def test_a_slurm_job_starts_the_script_and_not_python(harvest: Sweep, script: Path) -> None:
    Path("s.toml").write_text(harvest.to_toml())
    for start in ([str(script)], [sys.executable, "-m", "ecosweep"]):
        line = [*start, "submit", "s.toml", "--shards=1", "--dry-run"]
        assert f"ecosweep={script}\n" in subprocess.check_output(line, text=True)
