"""Shows how far long work has come, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Seconds. Quicker work shows nothing.
FIRST_LINE = 1.0
# Seconds between two versions of a line that is rewritten in place.
REFRESH = 0.25
# Lines in a log come after as long as the work has taken so far, but at least this often.
LONGEST_SILENCE = 300.0


class _Display:
    def __init__(self) -> None:
        self.began = time.monotonic()
        self.due = FIRST_LINE
        self.width = 0
        self.in_place = sys.stderr.isatty() or "ipykernel" in sys.modules

    def show(self, line: str) -> None:
        elapsed = time.monotonic() - self.began
        if elapsed < self.due:
            return
        if self.in_place:
            self.due, self.width = elapsed + REFRESH, max(self.width, len(line))
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
        else:
            self.due = elapsed + min(elapsed, LONGEST_SILENCE)
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)


@contextmanager
def showing(progress: bool) -> Iterator[Callable[[str], None] | None]:
    """Gives the callback that the native module reports to."""
    if not progress or sys.stderr is None:
        yield None
        return
    display = _Display()
    try:
        yield display.show
    finally:
        display.clear()
