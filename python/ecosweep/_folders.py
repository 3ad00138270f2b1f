"""Paths, and temporary folders."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import TypeAlias

StrPath: TypeAlias = str | os.PathLike[str]


def resolved(path: StrPath) -> Path:
    """The path with `~` expanded, and still valid when the working folder changes."""
    return Path(path).expanduser().absolute()


class TemporaryFolder:
    """Lasts as long as this object does. Unlike the standard one, it goes without a warning."""

    def __init__(self) -> None:
        self.path = resolved(tempfile.mkdtemp(prefix="ecosweep-"))
        weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(path: Path, creator: int) -> None:
    # A forked process has a copy of the object, but the folder is still its parent's.
    if os.getpid() == creator:
        shutil.rmtree(path, ignore_errors=True)
