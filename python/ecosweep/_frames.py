"""Data frames, in and out. Their libraries are optional, so each is imported on first use."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ._native import NativeTable, write_frame

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

# A data frame of pandas or of another library. Which one depends on what is installed, so no type
# checker can know.
Frame: TypeAlias = Any

_PACKAGES = {"pandas": ["pandas", "pyarrow"], "polars": ["polars"]}


def _missing(library: str) -> list[str]:
    return [package for package in _PACKAGES[library] if find_spec(package) is None]


def _require(library: str) -> None:
    if missing := _missing(library):
        raise ImportError(f"a {library} data frame needs more: pip install {' '.join(missing)}")


def to_pandas(table: NativeTable) -> "pd.DataFrame":
    _require("pandas")
    import pyarrow as pa

    frame: pd.DataFrame = pa.table(table.loaded()).to_pandas()
    return frame


def to_polars(table: NativeTable) -> "pl.DataFrame":
    _require("polars")
    import polars as pl

    return pl.DataFrame(table.loaded())


def to_frame(table: NativeTable) -> Frame:
    only_polars = _missing("pandas") and not _missing("polars")
    return to_polars(table) if only_polars else to_pandas(table)


def column_names(table: object) -> list[Any] | None:
    """Those of a data frame, an Arrow table or a dict of columns. None for a spec's own forms."""
    if isinstance(table, dict):
        return None if "file" in table else list(table)
    # An Arrow table has both, and its `columns` are the arrays.
    for attribute in ("column_names", "columns"):
        if hasattr(type(table), attribute):
            return list(getattr(table, attribute))
    return None


def save(table: Frame, names: list[Any], path: Path) -> None:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"`sampling.table` has several columns called `{repeated[0]}`")
    write_frame(path, [(str(name), _cells(table[name])) for name in names])


def _cells(column: Iterable[object]) -> list[object]:
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, method):
            return list(getattr(column, method)())
    return list(column)
