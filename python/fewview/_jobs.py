"""The jobs. Each turns its arguments into files and a command line, and the program's output into a result."""

from __future__ import annotations

import itertools
import json
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Union

import numpy as np
from numpy.typing import NDArray

from . import _hdf5, _program
from ._errors import InputError
from ._result import Model, Result
from ._scan import Scan, save_array

if TYPE_CHECKING:
    from typing_extensions import Unpack

PathLike = Union[str, "os.PathLike[str]"]
ScanLike = Union[PathLike, Scan]
Truth = Union[ScanLike, Result, NDArray[Any]]
Setting = Union[PathLike, bool, int, float, Sequence["Setting"], Mapping[str, "Setting"]]

LEAST_MAPPED_BYTES = 256 << 20


class Options(TypedDict, total=False):
    """The keywords that every job takes. None leaves a setting as it is."""

    views: int | None
    """Keep this many evenly spaced views."""
    bin: int | None
    """Average blocks of this many detector pixels a side."""
    size: int | None
    """Voxels across the field of view."""
    slices: int | None
    """Keep this many central slices."""
    align: bool | None
    """Take the axis and the roll from the data."""
    device: Literal["auto", "cpu", "cuda", "go"] | None
    """Where the solver runs."""
    threads: int | None
    """How many threads to use."""
    memory_limit: int | str | None
    """Bytes, or a size such as "4GiB"."""
    config: PathLike | None
    """A YAML file of settings, which the other keywords override."""
    settings: Mapping[str, Setting] | None
    """Any YAML keys, such as ``{"regularizer.kind": "huber-tv"}``."""
    progress: bool
    """False hides the progress and the notes. Warnings are still issued."""


KEYS = {
    "views": "scan.views",
    "bin": "scan.bin",
    "size": "grid.size",
    "slices": "grid.slices",
    "align": "scan.align",
    "device": "device",
    "threads": "threads",
    "memory_limit": "memory_limit",
}


def reconstruct(
    scan: ScanLike,
    *,
    lambda_: float | None = None,
    model: Model | PathLike | None = None,
    truth: Truth | None = None,
    output: PathLike | None = None,
    **options: Unpack[Options],
) -> Result:
    """Reconstruct a few-view scan. With neither ``lambda_`` nor ``model``, λ is first learned from the scan.

    A ``truth`` gives the result its ``relative_error``. ``output`` keeps the volume in a file, whose extension
    picks the format; a job with one carries on after an interruption.
    """
    with _Job("reconstruct", [scan], [truth], options) as job:
        job.set_weight(lambda_, model)
        return job.make_volume(output)


def fdk(
    scan: ScanLike, *, truth: Truth | None = None, output: PathLike | None = None, **options: Unpack[Options]
) -> Result:
    """Reconstruct a dense scan by filtered backprojection."""
    with _Job("fdk", [scan], [truth], options) as job:
        return job.make_volume(output)


def learn(
    scans: ScanLike | Sequence[ScanLike],
    *,
    truth: Truth | Sequence[Truth] | None = None,
    output: PathLike | None = None,
    **options: Unpack[Options],
) -> Result:
    """Learn the λ that reconstructs one or more scans best. The result has the ``model``.

    The truth is ``truth``, one for each scan; or the filtered backprojection of a dense scan of which ``views``
    keeps a few. With neither, λ is scored on held-out views. ``output`` keeps the model and the report in a folder.
    """
    with _Job("learn", _listed(scans), _listed(truth), options) as job:
        return job.make_folder(output)


def views(
    scan: ScanLike, *, counts: Iterable[int] | None = None, output: PathLike | None = None, **options: Unpack[Options]
) -> Result:
    """Find the error and the smallest pore found for several numbers of a dense scan's views. See ``Result.counts``."""
    with _Job("views", [scan], [], options) as job:
        if counts is not None:
            job.arguments.append("--counts=" + ",".join(map(str, counts)))
        return job.make_folder(output)


def gradient(
    scan: ScanLike,
    *,
    lambda_: float | None = None,
    model: Model | PathLike | None = None,
    truth: Truth | None = None,
    **options: Unpack[Options],
) -> Result:
    """Compute ``loss`` and ``dloss_dlambda`` at one λ, which ``lambda_`` or ``model`` gives."""
    with _Job("gradient", [scan], [truth], options) as job:
        job.set_weight(lambda_, model)
        return Result(job.run())


def align(scan: ScanLike, **options: Unpack[Options]) -> Result:
    """Find ``axis_offset_px`` and ``roll_deg`` from the data."""
    with _Job("align", [scan], [], options) as job:
        return Result(job.run())


def inspect(scan: ScanLike, **options: Unpack[Options]) -> Result:
    """Describe a scan and its faults, in the result's ``figures``."""
    with _Job("inspect", [scan], [], options) as job:
        return Result(job.run())


def _listed(items: Truth | Sequence[Truth] | None) -> list[Truth | None]:
    return list(items) if isinstance(items, Sequence) and not isinstance(items, str) else [items]


def _absolute(path: PathLike) -> Path:
    return Path(path).expanduser().absolute()


def _plain(value: object) -> object:
    """Turn NumPy's numbers and arrays, and paths, into what JSON takes."""
    if isinstance(value, (np.generic, np.ndarray)):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return str(_absolute(value))
    raise TypeError(f"a setting cannot be {value!r}")


class _Job:
    """A command line, and a temporary folder for what is not in the user's own files."""

    def __init__(
        self, command: str, scans: Sequence[Truth | None], truths: Sequence[Truth | None], options: Options
    ) -> None:
        for name in options.keys() - Options.__annotations__.keys():
            raise TypeError(f"{command}() got an unexpected keyword argument {name!r}")
        for scan in scans:
            if not isinstance(scan, (str, os.PathLike, Scan)):
                raise TypeError(f"a scan is a path or a fewview.Scan, not {type(scan).__name__}; wrap arrays in a Scan")
        self.arguments = [command]
        self.scans, self.truths = scans, truths
        self.progress = options.get("progress", True)
        config = options.get("config")
        if config is not None:
            self.arguments.append(f"--config={_absolute(config)}")
        for key, setting in (options.get("settings") or {}).items():
            self.set(key, setting)
        for name, value in options.items():
            if name in KEYS:
                self.set(KEYS[name], value)
        self.temporary = tempfile.TemporaryDirectory(prefix="fewview-")
        self.folder = Path(self.temporary.name)
        self.doubts: list[str] = []
        self.numbers = itertools.count(1)

    def __enter__(self) -> _Job:
        return self

    def __exit__(self, *exception: object) -> None:
        self.temporary.cleanup()

    def set(self, key: str, value: object) -> None:
        if isinstance(value, os.PathLike):
            value = _plain(value)
        if value is not None:
            text = value if isinstance(value, str) else json.dumps(value, default=_plain, ensure_ascii=False)
            self.arguments.append(f"--set={key}={text}")

    def set_weight(self, lambda_: float | None, model: Model | PathLike | None) -> None:
        if isinstance(model, Model):
            model.save(self.folder / "model.yaml")
            model = self.folder / "model.yaml"
        self.set("lambda", lambda_)
        self.set("model", None if model is None else _absolute(model))

    def file_of(self, item: Truth) -> Path:
        """Return the path of a scan or a volume, which is first written if it is in memory."""
        if isinstance(item, (str, os.PathLike)):
            if Path(item).suffix.lower() not in _hdf5.EXTENSIONS:
                return _absolute(item)
            item, doubts = _hdf5.read(_absolute(item))
            self.doubts += doubts
        number = next(self.numbers)
        if isinstance(item, Scan):
            return item.save(self.folder / f"scan-{number}")
        return save_array(self.folder / f"truth-{number}.npy", item.volume if isinstance(item, Result) else item)

    def run(self) -> dict[str, Any]:
        for key, items in [("scans", self.scans), ("truths", self.truths)]:
            self.set(key, [self.file_of(item) for item in items if item is not None] or None)
        try:
            figures = _program.run(self.arguments, self.progress)
        except InputError as error:
            # The temporary files are gone by the time that the message is read.
            raise InputError(str(error).replace(f"{self.folder}{os.sep}", "")) from None
        figures["warnings"] = [*self.doubts, *(figures.get("warnings") or [])]
        figures["outputs"] = [path for path in figures.get("outputs", []) if self.folder not in Path(path).parents]
        return figures

    def make_volume(self, output: PathLike | None) -> Result:
        path = self.folder / "volume.npy" if output is None else _absolute(output)
        self.set("output", path)
        figures = self.run()
        volume = None
        if path.suffix.lower() == ".npy":
            # A map outlives its file, whose space is freed with the array.
            volume = np.load(path, mmap_mode="r" if path.stat().st_size >= LEAST_MAPPED_BYTES else None)
        report = _read(path.with_suffix(".report.html")) if self.arguments[0] == "reconstruct" else None
        return Result(figures, report=report, _volume=volume)

    def make_folder(self, output: PathLike | None) -> Result:
        path = self.folder / "output" if output is None else _absolute(output)
        self.set("output", path)
        figures = self.run()
        model = _read(path / "model.yaml")
        return Result(figures, model=None if model is None else Model(model), report=_read(path / "report.html"))


def _read(path: Path) -> str | None:
    return path.read_text(encoding="utf-8") if path.exists() else None
