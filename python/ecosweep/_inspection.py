"""The full analysis of one sample."""

import json
from collections.abc import Sequence
from typing import Any

from ._figure import Figure
from ._frames import Frame, to_frame
from ._native import NativeInspection


class Inspection:
    """One sample's equilibria, stability and fate. It prints as `ecosweep inspect` does."""

    def __init__(self, native: NativeInspection) -> None:
        self._native = native

    @property
    def trajectory(self) -> Frame:
        """The time series, as a data frame with `t` and a column for each variable."""
        return to_frame(self._native.trajectory())

    def to_dict(self) -> dict[str, Any]:
        """What `ecosweep inspect --json` prints."""
        found: dict[str, Any] = json.loads(self._native.json)
        return found

    def plot(self) -> Figure:
        """The time series beside the phase planes."""
        return Figure(self._native.plot())

    def __repr__(self) -> str:
        return self._native.text


def labels(modes: str | Sequence[str]) -> list[str]:
    """One label needs no list."""
    return [modes] if isinstance(modes, str) else list(modes)
