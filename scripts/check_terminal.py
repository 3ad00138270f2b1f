"""Types Ctrl-C at sweeps that run in a terminal.

python scripts/check_terminal.py target/release/ecosweep
"""

import argparse
import contextlib
import os
import pty
import select
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import needs

FLAGSHIP = Path(__file__).resolve().parents[1] / "sweeps" / "two_predators.toml"
# Minutes of work, in parts that come several to a second.
FLAGS = ["--threads=1", "--no-plot", "--set=a23.points=10000", "--set=a32.points=2000"]
CTRL_C = b"\x03"
# Only a hang takes this many seconds.
PATIENCE = 120


class Terminal:
    """A command in a pseudo-terminal of its own."""

    def __init__(self, command: list[str]) -> None:
        self.pid, self.fd = pty.fork()
        if self.pid == 0:
            # A job that a script starts in the background inherits an ignored SIGINT.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            os.execvp(command[0], command)
        self.screen = b""
        self.status: int | None = None

    def wait_until(self, is_ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not is_ready():
            assert time.monotonic() < deadline, f"gave up waiting, with:\n{self.screen!r}"
            self.read()

    def read(self) -> None:
        # Reading fails once the command has ended.
        with contextlib.suppress(OSError):
            while select.select([self.fd], [], [], 0.01)[0]:
                self.screen += os.read(self.fd, 1 << 16)

    def has_ended(self) -> bool:
        if self.status is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            self.status = os.waitstatus_to_exitcode(status) if pid else None
        self.read()
        return self.status is not None


@contextlib.contextmanager
def first_part_written(command: list[str], run: Path) -> Iterator[Terminal]:
    terminal = Terminal(command)
    try:
        terminal.wait_until(lambda: any(run.glob("samples/*")))
        yield terminal
    finally:
        if not terminal.has_ended():
            os.killpg(terminal.pid, signal.SIGKILL)
        os.close(terminal.fd)


def ctrl_c_stops_a_loop(sweep: list[str]) -> None:
    loop = ["bash", "-c", 'for run in first second; do "$@" -o $run; done', "bash", *sweep]
    with first_part_written(loop, Path("first")) as terminal:
        os.write(terminal.fd, CTRL_C)
        terminal.wait_until(lambda: terminal.has_ended() or Path("second").exists())
        assert not Path("second").exists(), "the loop went on to the next sweep"
        assert b"To resume" in terminal.screen, terminal.screen


def a_programs_signal_gives_a_status(sweep: list[str]) -> None:
    with first_part_written([*sweep, "-o", "sent"], Path("sent")) as terminal:
        os.kill(terminal.pid, signal.SIGINT)
        terminal.wait_until(terminal.has_ended)
        assert terminal.status == 130, terminal.status


def a_second_ctrl_c_does_not_wait_for_the_disk(sweep: list[str]) -> None:
    with first_part_written([*sweep, "-o", "stuck"], Path("stuck")) as terminal:
        # The manifest is read before each part is added, and a pipe with no writer never answers.
        os.mkfifo("pipe")
        Path("pipe").replace("stuck/run.json")
        terminal.wait_until(lambda: len(list(Path("stuck").glob(".ecosweep-draft-*"))) > 1)

        def ends_on_ctrl_c() -> bool:
            # Two signals that arrive together count as one, so this keeps typing.
            with contextlib.suppress(OSError):
                os.write(terminal.fd, CTRL_C)
            return terminal.has_ended()

        terminal.wait_until(ends_on_ctrl_c)
        assert terminal.status == -signal.SIGINT and b"To resume" not in terminal.screen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    sweep = [str(parser.parse_args().ecosweep), "run", str(FLAGSHIP), *FLAGS]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        ctrl_c_stops_a_loop(sweep)
        a_programs_signal_gives_a_status(sweep)
        a_second_ctrl_c_does_not_wait_for_the_disk(sweep)
    print("Ctrl-C stops a loop of sweeps, and a second one ends a run that is stuck.")


if __name__ == "__main__":
    main()
