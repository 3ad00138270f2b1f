"""A run folder, and all that is made from it."""

import html
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _frames
from ._errors import warn
from ._figure import Figure
from ._folders import StrPath, TemporaryFolder, resolved
from ._inspection import Inspection, labels
from ._native import NativeRun, NativeTable
from ._progress import showing

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


class Run:
    """The results of a sweep, which stay on disk until they are asked for.

    `Sweep.run` and `ecosweep.open` give one. Any reader of Arrow streams takes it as the table
    `samples`: `pyarrow.table(run)`, or `duckdb.sql("FROM run")`.
    """

    def __init__(self, folder: Path | TemporaryFolder) -> None:
        self._path = folder if isinstance(folder, Path) else folder.path
        self._native = NativeRun(self._path, folder)

    @property
    def path(self) -> Path:
        """The run folder, which every command accepts."""
        return self._path

    def to_pandas(self, table: str = "samples") -> "pd.DataFrame":
        """One of the run's tables, in sample order."""
        return _frames.to_pandas(self._table(table))

    def to_polars(self, table: str = "samples") -> "pl.DataFrame":
        """One of the run's tables, in sample order."""
        return _frames.to_polars(self._table(table))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table("samples").__arrow_c_stream__(requested_schema)

    def _table(self, name: str) -> NativeTable:
        table, notices = self._native.table(name)
        warn(notices)
        return table

    def summary(self, *, verify: bool = False) -> dict[str, Any]:
        """What `ecosweep summary --json` prints. `verify` checks every byte of the parts."""
        text, _, notices = self._native.summary(verify)
        warn(notices)
        counts: dict[str, Any] = json.loads(text)
        return counts

    def plot(
        self,
        *,
        x: str | None = None,
        y: str | None = None,
        color: str | None = None,
        where: Mapping[str, float] | None = None,
        size: Sequence[int] | None = None,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        colors: Mapping[str, str] | None = None,
        color_scale: Literal["linear", "log"] | None = None,
        bifurcations: Literal["stable", "all", "none"] = "stable",
        curve_seconds: float | None = None,
    ) -> Figure:
        """A map or a diagram. What is not given comes from the spec's `plot` table, or is chosen.

        `x`, `y` and `color` name columns, and `where` holds other axes at a value. `size` is the
        width and height in pixels. `labels` and `colors` give your own words and colours.
        `bifurcations` says which to mark, and `curve_seconds` how long finding them may take.
        """
        arguments = {
            "x": x,
            "y": y,
            "color": color,
            "slice": list((where or {}).items()),
            "size": None if size is None else tuple(size),
            "title": title,
            "labels": list((labels or {}).items()),
            "colors": list((colors or {}).items()),
            "color_scale": color_scale,
            "bifurcations": bifurcations,
            "curve_seconds": curve_seconds,
        }
        return Figure(self._native.plot(arguments))

    def inspect(self, sample: int = 0, *, modes: str | Sequence[str] = ()) -> Inspection:
        """Analyses the row that has this number in its column `sample`.

        `modes` names equilibria by their survivors, such as "N1+N3", near which to solve the
        linearised equations. "" is the one that the sample reaches.
        """
        return Inspection(self._native.inspect(sample, labels(modes)))

    def bifurcations(self, *, cycles: bool = False, progress: bool = True) -> _frames.Frame:
        """Locates and names the bifurcations between the grid's points, as a data frame.

        `cycles` adds those of cycles: period doublings, folds, tori and invasions.
        """
        with showing(progress) as callback:
            table, notices = self._native.bifurcations(cycles, callback)
        warn(notices)
        return _frames.to_frame(table)

    def refine(
        self,
        levels: int = 4,
        *,
        by: str | None = None,
        threads: int | None = None,
        force: bool = False,
        progress: bool = True,
    ) -> "Run":
        """Halves the grid's step `levels` times, only where neighbours differ, and gives this run.

        The new rows are the table `refined`, which pictures then show. `by` names another label
        to compare than the fate and `stable_states`, and `force` deletes an earlier refinement.
        """
        with showing(progress) as callback:
            notices = self._native.refine(levels, by, threads, force, callback)
        warn(notices)
        return self

    def __repr__(self) -> str:
        try:
            _, counts, _ = self._native.summary(False)
        except (ValueError, RuntimeError) as error:
            counts = str(error)
        return f"Run in {self._path}\n{counts.rstrip()}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def open(path: StrPath) -> Run:
    """Opens a run folder, finished or not, whether Python or the command wrote it."""
    return Run(resolved(path))
