"""Lets a script say at once what it cannot find. Uses only the standard library."""

import argparse
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path


def program(text: str) -> Path:
    """An argument that names the ecosweep program, as an absolute path."""
    path = Path(text).resolve()
    if not shutil.which(path):
        advice = "Build it with `cargo build --release`."
        raise argparse.ArgumentTypeError(f"there is no program {text}. {advice}")
    return path


def packages(names: list[str], requirements: Path) -> None:
    """For packages that a script imports only after a good part of its work."""
    if missing := [name for name in names if not find_spec(name)]:
        sys.exit(f"error: this needs {', '.join(missing)}. Run: pip install -r {requirements}")
