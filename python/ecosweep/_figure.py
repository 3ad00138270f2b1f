"""Pictures."""

from ._errors import warn
from ._folders import StrPath, resolved
from ._native import NativeFigure


class Figure:
    """A picture of a run or of one sample. A notebook displays it."""

    def __init__(self, native: NativeFigure) -> None:
        self._native = native

    def save(self, path: StrPath) -> None:
        """Writes the picture to a file whose name ends in .png, .svg or .pdf."""
        warn(self._native.save(resolved(path)))

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png, notices = self._native.png()
        warn(notices)
        # The pixels are meant for print, and fit a notebook at half their size. The width stands
        # at this place in every PNG.
        return png, {"width": int.from_bytes(png[16:20], "big") // 2}

    def __repr__(self) -> str:
        return "<ecosweep.Figure: save() writes it as .png, .svg or .pdf>"
