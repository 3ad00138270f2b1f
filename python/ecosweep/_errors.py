"""The package's exception, and its warnings."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class SpecError(ValueError):
    """A spec that cannot run. Its text names the place, the cause and the fix."""

    __module__ = "ecosweep"


class EcosweepWarning(UserWarning):
    """What the command would print as a note or a warning."""

    __module__ = "ecosweep"


def warn(notices: Iterable[str]) -> None:
    """Warns at the line of the user's code that called into the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for notice in notices:
        warnings.warn(notice.removeprefix("warning: "), EcosweepWarning, stacklevel=level)
