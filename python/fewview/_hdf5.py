"""Scans in DXchange and NXtomo files."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, warn
from ._scan import Scan

if TYPE_CHECKING:
    import h5py

EXTENSIONS = (".h5", ".hdf5", ".hdf", ".nxs", ".nx")
MILLIMETRES = {"nm": 1e-6, "um": 1e-3, "µm": 1e-3, "μm": 1e-3, "micron": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3}
VIEW, FLAT, DARK = 0, 1, 2


def open_hdf5(path: str | os.PathLike[str], *, pitch_mm: float | None = None) -> Scan:
    """Open a DXchange or NXtomo file as a parallel-beam scan. Its images are read when a job runs.

    ``pitch_mm`` overrides the file's pixel size. With neither, a pixel counts as 1 mm, with a warning.
    Change anything else with :func:`dataclasses.replace`.
    """
    return read(path, pitch_mm)[0]


def read(path: str | os.PathLike[str], pitch_mm: float | None = None) -> tuple[Scan, list[str]]:
    """Return the scan in a file, and the warnings that were issued."""
    try:
        import h5py
    except ImportError:
        raise ImportError(f"opening {path} needs h5py; run pip install h5py, or install fewview[hdf5]") from None
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path} cannot be opened as an HDF5 file: {error}") from None
    reader = _Reader(Path(path).absolute(), pitch_mm)
    with file:
        # Some files have both layouts, and NXtomo says more.
        entry = _find_nxtomo(file)
        if entry is not None:
            return reader.nxtomo(entry), reader.doubts
        if "exchange" in file:
            return reader.dxchange(file["exchange"]), reader.doubts
    raise InputError(f"{path} has neither /exchange nor an NXtomo entry; read its arrays and give them to fewview.Scan")


def _find_nxtomo(group: h5py.Group, depth: int = 3) -> h5py.Group | None:
    """Find an entry by its image_key, since real files may not give their definition."""
    if "instrument/detector/image_key" in group:
        return group
    for name in group if depth > 0 else []:
        child = group.get(name)  # None for a dead link
        found = _find_nxtomo(child, depth - 1) if hasattr(child, "keys") else None
        if found is not None:
            return found
    return None


def _text(value: object) -> str:
    first = np.ravel(np.asarray(value, dtype=object))[0]
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()


class _Frames:
    """Some frames of a dataset. It keeps the file open only while they are read in turn."""

    def __init__(self, path: Path, name: str, dataset: h5py.Dataset, indices: NDArray[np.intp]) -> None:
        self.path, self.name, self.indices = path, name, indices
        self.shape: tuple[int, ...] = (len(indices), *dataset.shape[1:])
        self.dtype: np.dtype[Any] = dataset.dtype
        self._file: h5py.File | None = None

    def __getitem__(self, index: int) -> NDArray[Any]:
        import h5py

        try:
            if self._file is None:
                self._file = h5py.File(self.path, "r", rdcc_nbytes=256 << 20)
            frame: NDArray[Any] = self._file[self.name][self.indices[index]]
        except OSError as error:
            raise InputError(
                f"{self.path}: {self.name} cannot be read ({error}); if it needs a filter, import hdf5plugin first"
            ) from None
        if index == len(self.indices) - 1:
            self._file.close()
            self._file = None
        return frame

    def __array__(self, dtype: None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.stack([self[index] for index in range(len(self.indices))])


@dataclass(frozen=True)
class _Reader:
    path: Path
    pitch_mm: float | None
    doubts: list[str] = field(default_factory=list)

    def warn(self, doubt: str) -> None:
        self.doubts.append(f"{self.path.name}: {doubt}")
        warn(self.doubts[-1])

    def dataset(self, group: h5py.Group, name: str) -> h5py.Dataset:
        dataset = group.get(name)
        if not hasattr(dataset, "shape"):
            raise InputError(
                f"{self.path}: {group.name}/{name} is missing, or links to a file that is; copy all of the scan's files"
            )
        if dataset.is_virtual:  # HDF5 would read what is missing as zeros
            for source in {source.file_name for source in dataset.virtual_sources()} - {"."}:
                if not (Path(dataset.file.filename).parent / source).exists():
                    raise InputError(f"{self.path}: {group.name}/{name} needs {source}; copy all of the scan's files")
        return dataset

    def frames(self, group: h5py.Group, name: str, keep: NDArray[np.bool_] | None = None) -> _Frames | None:
        dataset = self.dataset(group, name)
        if dataset.ndim != 3 or (keep is not None and len(keep) != len(dataset)):
            raise InputError(
                f"{self.path}: {group.name}/{name} has the shape {dataset.shape}; "
                "it must be (frame, row, column), with any image_key listing each frame"
            )
        indices = np.arange(len(dataset)) if keep is None else np.flatnonzero(keep)
        return _Frames(self.path, f"{group.name}/{name}", dataset, indices) if len(indices) else None

    def degrees(self, dataset: h5py.Dataset) -> NDArray[np.float64]:
        angles = np.ravel(np.asarray(dataset, dtype=float))
        unit = _text(dataset.attrs.get("units", "")).lower()
        if not unit.startswith(("deg", "rad", "°")) and np.nanmax(np.abs(angles), initial=0) <= 2 * math.pi + 1e-3:
            self.warn(f"{dataset.name} has no known unit and stays within 2π, so it is read as radians")
            unit = "rad"
        return np.degrees(angles) if unit.startswith("rad") else angles

    def length(self, group: h5py.Group, name: str) -> float | None:
        """Read a length in mm, if it is there with a unit. Some files give it as text, such as "0.65 um"."""
        dataset = group.get(name)
        if dataset is None or not dataset.size:
            return None
        number, _, unit = _text(dataset[()]).partition(" ")
        unit = (unit or _text(dataset.attrs.get("units", ""))).lower().removesuffix("s")
        unit = unit.replace("metre", "m").replace("meter", "m").replace("microm", "um").replace("milli", "m")
        try:
            length = float(number) * MILLIMETRES[unit]
        except (ValueError, KeyError):
            return None
        return length if length > 0 else None

    def scan(
        self,
        views: _Frames | None,
        angles: NDArray[np.float64],
        flats: _Frames | None,
        darks: _Frames | None,
        stated_pitch: float | None,
    ) -> Scan:
        if views is None or len(angles) != views.shape[0]:
            count = views.shape[0] if views else 0
            raise InputError(f"{self.path} has {count} views and {len(angles)} angles; copy it again")
        pitch = self.pitch_mm if self.pitch_mm is not None else stated_pitch
        if pitch is None:
            self.warn("it gives no pixel size with a unit, so a pixel counts as 1 mm; give pitch_mm to open_hdf5")
            pitch = 1.0
        scan = Scan(views, "parallel", angles, pitch, values="counts", flats=flats, darks=darks, name=self.path.stem)
        if flats is not None:
            return scan
        if views.dtype.kind != "f":
            self.warn("it has no flats, so set the scan's flats or white_level with dataclasses.replace")
            return scan
        self.warn("it has no flats, so it is read as transmission; change the scan's values with dataclasses.replace")
        return replace(scan, values="transmission", darks=None)

    def dxchange(self, exchange: h5py.Group) -> Scan:
        order = _text(self.dataset(exchange, "data").attrs.get("axes", "theta:y:x"))
        if not order.startswith("theta"):
            raise InputError(f"{self.path}: its axes are {order}; give its arrays to fewview.Scan with the views first")
        views = self.frames(exchange, "data")
        flats, darks = (self.frames(exchange, key) if key in exchange else None for key in ("data_white", "data_dark"))
        if "theta" in exchange:
            angles = self.degrees(self.dataset(exchange, "theta"))
        else:
            self.warn("it has no /exchange/theta, so the views are spread from 0° to 180°, both included")
            angles = np.linspace(0, 180, len(exchange["data"]), dtype=np.float64)
        # This is the pixel at the sample, after any lens.
        pitch = self.length(exchange.file, "measurement/instrument/detection_system/objective/resolution")
        return self.scan(views, angles, flats, darks, pitch)

    def nxtomo(self, entry: h5py.Group) -> Scan:
        detector = entry["instrument/detector"]
        keys = np.rint(np.ravel(np.asarray(self.dataset(detector, "image_key"), dtype=float)))
        if "image_key_control" in detector:  # ESRF marks with −1 the views that only check for drift
            keys[np.ravel(detector["image_key_control"][()]) == -1] = -1
        views, flats, darks = (self.frames(detector, "data", keys == kind) for kind in (VIEW, FLAT, DARK))
        angles = self.degrees(self.dataset(entry, "sample/rotation_angle"))
        if len(angles) == len(keys):
            angles = angles[keys == VIEW]
        scan = self.scan(views, angles, flats, darks, self.length(detector, "x_pixel_size"))
        return scan if self.pitch_mm is not None else replace(scan, row_pitch_mm=self.length(detector, "y_pixel_size"))
