"""A spec, and running it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from . import _frames
from ._errors import warn
from ._folders import StrPath, TemporaryFolder, resolved
from ._inspection import Inspection, labels
from ._native import FRAME_FILE, TABLES, NativeSpec, NativeSweep, toml_document, toml_value
from ._progress import showing
from ._run import Run

Keys: TypeAlias = Mapping[str, Any]

# The temporary folders of interrupted runs, by the hash of all that their rows depend on. They are
# not kept in the `Sweep`, because running a notebook's cell again makes a new one.
_interrupted: dict[str, TemporaryFolder] = {}


class Sweep:
    """A model, the values to try, and the settings. It never changes: `set` gives another.

    The arguments are the keys of a spec, with dicts for its tables. A NumPy array can stand for
    any list, and `sampling={"table": ...}` also takes a data frame. A bad spec raises `SpecError`.
    """

    def __init__(
        self,
        equations: str | None = None,
        *,
        parameters: Keys | None = None,
        initial: Keys | None = None,
        title: str | None = None,
        signed: Sequence[str] | None = None,
        totals: Sequence[str] | None = None,
        indices: Keys | None = None,
        community: Keys | None = None,
        sampling: Keys | None = None,
        solver: Keys | None = None,
        output: Keys | None = None,
        plot: Keys | None = None,
    ) -> None:
        frames: list[TemporaryFolder] = []
        if isinstance(sampling, Mapping) and "table" in sampling:
            sampling = {**sampling, "table": _as_file(sampling["table"], frames)}
        keys = {
            "title": title,
            "equations": equations,
            "signed": signed,
            "totals": totals,
            "indices": indices,
            "community": community,
            "parameters": parameters,
            "initial": initial,
            "sampling": sampling,
            "solver": solver,
            "output": output,
            "plot": plot,
        }
        self._start(NativeSpec.parse(toml_document(keys)), frames=frames)

    def _start(
        self,
        spec: NativeSpec,
        overrides: Sequence[str] = (),
        frames: Sequence[TemporaryFolder] = (),
        warned: Sequence[str] = (),
    ) -> "Sweep":
        self._spec, self._overrides, self._frames = spec, list(overrides), list(frames)
        self._warned = list(warned)
        compiled = self._compile()
        self._samples, self._description = compiled.samples(), compiled.description()
        return self

    def _compile(self) -> NativeSweep:
        """Reads the files that the spec names afresh, since they may have changed."""
        compiled = self._spec.compile(self._overrides)
        notices = compiled.notices()
        warn(notice for notice in notices if notice not in self._warned)
        self._warned = notices
        return compiled

    @classmethod
    def load(cls, path: StrPath) -> "Sweep":
        """Reads a spec from its TOML file."""
        return cls.__new__(cls)._start(NativeSpec.load(Path(path).expanduser()))

    @classmethod
    def example(cls, name: str) -> "Sweep":
        """One of the sweeps that `ecosweep example` lists."""
        return cls.__new__(cls)._start(NativeSpec.example(name))

    def set(self, changes: Keys | None = None, /, **named: object) -> "Sweep":
        """A copy with some values changed, under the names that `--set` takes.

        For example `set(r=2, N_initial=0.1)`, `set(solver={"dt": 0.01})`, or with a dict for names
        that are no Python names, `set({"K.points": 30})`. `None` removes a setting.
        """
        overrides, frames = list(self._overrides), list(self._frames)
        for name, value in _key_by_key({**(changes or {}), **named}):
            given = _as_file(value, frames) if name == "sampling.table" else value
            overrides.append(f"{name}={'' if given is None else toml_value(name, given)}")
        return self.__new__(type(self))._start(self._spec, overrides, frames, self._warned)

    @property
    def samples(self) -> int:
        """The number of samples, and so of rows."""
        return self._samples

    def to_toml(self) -> str:
        """The spec's text, which the command can run."""
        return self._spec.edited(self._overrides)

    def run(
        self,
        out: StrPath | None = None,
        threads: int | None = None,
        force: bool = False,
        progress: bool = True,
        *,
        verify: bool = False,
    ) -> Run:
        """Runs the sweep, or resumes it. Ctrl-C keeps what is finished.

        `out` is the run folder. Without it the folder is temporary, and lasts as long as the `Run`
        does. A folder that holds another run is refused, unless `force` is to replace that.
        `verify` checks every byte that the folder holds, and computes damaged parts again.
        """
        compiled = self._compile()
        fingerprint = compiled.fingerprint()
        folder: Path | TemporaryFolder
        if out is None:
            folder = _interrupted.pop(fingerprint, None) or TemporaryFolder()
            path = folder.path
        else:
            folder = path = resolved(out)
        try:
            with showing(progress) as callback:
                notices = compiled.run(path, threads, force, verify, callback)
        except KeyboardInterrupt as interrupt:
            if isinstance(folder, TemporaryFolder):
                _interrupted[fingerprint] = folder
            again = "Run the sweep again" + (", without `force`," if force else "")
            interrupt.args = (f"what is finished is kept in {path}. {again} to resume.",)
            raise
        warn(notices)
        return Run(folder)

    def inspect(self, sample: int = 0, *, modes: str | Sequence[str] = ()) -> Inspection:
        """As `Run.inspect`, without running the other samples."""
        return Inspection(self._compile().inspect(sample, labels(modes)))

    def __repr__(self) -> str:
        return self._description


def _key_by_key(changes: Keys) -> list[tuple[str, Any]]:
    """A dict for one of the spec's tables changes only the keys that it has."""
    pairs: list[tuple[str, Any]] = []
    for name, value in changes.items():
        if name in TABLES and isinstance(value, Mapping):
            pairs += [(f"{name}.{key}", inner) for key, inner in value.items()]
        else:
            pairs.append((name, value))
    return pairs


def _as_file(table: object, frames: list[TemporaryFolder]) -> object:
    """Writes a data frame to a folder that it adds to `frames`. Any other value stays as it is."""
    names = _frames.column_names(table)
    if names is None:
        return table
    frames.append(TemporaryFolder())
    path = frames[-1].path / FRAME_FILE
    _frames.save(table, names, path)
    return path
