"""A scan given as arrays."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, Union, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError


@runtime_checkable
class Frames(Protocol):
    """Images that are read one at a time, such as an array, a memory map, or an h5py or zarr dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: int, /) -> Any: ...


Images = Union[Frames, ArrayLike]


@dataclass(frozen=True, eq=False)
class Scan:
    """Projections and their geometry.

    Attributes:
        data: Ordered by view, row and column, with row 0 at the top. A sinogram is ordered by view and column.
            Pixels that are NaN or masked are filled in from their neighbours.
        beam: The shape of the beam.
        angles: The angle of each view, in degrees.
        pitch_mm: The distance between columns, on the detector.
        source_to_axis_mm: Needed for a fan or cone beam.
        source_to_detector_mm: Needed for a fan or cone beam.
        row_pitch_mm: The distance between rows, if it differs.
        axis_offset_px: The rotation axis falls on column (columns − 1)/2 + this.
        row_offset_px: The source's plane falls on row (rows − 1)/2 + this.
        roll_deg: Positive leans the top of the axis to lower columns.
        values: What ``data`` holds. Counts need ``flats`` or ``white_level``.
        flats: One or more images of the open beam.
        darks: One or more images with the beam off.
        white_level: The counts in the open beam.
        name: The scan's name in reports.
    """

    data: Images = field(repr=False)
    beam: Literal["cone", "fan", "parallel"]
    angles: ArrayLike = field(repr=False)
    pitch_mm: float
    source_to_axis_mm: float | None = None
    source_to_detector_mm: float | None = None
    row_pitch_mm: float | None = None
    axis_offset_px: float | None = None
    row_offset_px: float | None = None
    roll_deg: float | None = None
    values: Literal["line-integrals", "transmission", "counts"] = "line-integrals"
    flats: Images | None = field(default=None, repr=False)
    darks: Images | None = field(default=None, repr=False)
    white_level: float | None = None
    name: str = "array"

    def __post_init__(self) -> None:
        shape, angles = _frames(self.data).shape, np.shape(self.angles)
        if len(shape) not in (2, 3):
            raise InputError(f"data has the shape {shape}; give it as (view, row, column) or (view, column)")
        if angles != shape[:1]:
            raise InputError(
                f"data has the shape {shape} and angles {angles}; "
                "give one angle for each view, with the views along the first axis"
            )

    def save(self, folder: str | Path) -> Path:
        """Write the scan in a folder, and return its YAML description, which the ``fewview`` command opens too."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        angles = np.asarray(self.angles, dtype=float).tolist()
        (folder / "angles.txt").write_text("".join(f"{angle!r}\n" for angle in angles))
        detector = _numbers(
            pitch_mm=self.pitch_mm,
            row_pitch_mm=self.row_pitch_mm,
            axis_offset_px=self.axis_offset_px,
            row_offset_px=self.row_offset_px,
            roll_deg=self.roll_deg,
        )
        description = {
            "name": self.name,
            "beam": self.beam,
            "values": self.values,
            "detector": detector,
            "angles": {"file": "angles.txt"},
            **_numbers(
                source_to_axis_mm=self.source_to_axis_mm,
                source_to_detector_mm=self.source_to_detector_mm,
                white_level=self.white_level,
            ),
        }
        for key, images in [("images", self.data), ("flats", self.flats), ("darks", self.darks)]:
            if images is not None:
                description[key] = save_array(folder / f"{key}.npy", images).name
        path = folder / "scan.yaml"
        path.write_text(json.dumps(description, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        return path


def _numbers(**values: float | None) -> dict[str, float]:
    return {key: float(value) for key, value in values.items() if value is not None}


def _frames(images: Images) -> Frames:
    # A table, such as pandas', has a shape too, but its index picks a column.
    if isinstance(images, Frames) and hasattr(images, "dtype"):
        return images
    return np.asarray(images)


def save_array(path: Path, images: Images) -> Path:
    """Write a .npy file of float32 one image at a time, so that the whole need never be in memory."""
    frames = _frames(images)
    header = {"descr": "<f4", "fortran_order": False, "shape": tuple(int(side) for side in frames.shape)}
    if not frames.shape:
        raise InputError(f"{path.stem} is one number, and must be an array; for the open beam, use white_level")
    # The images may be mapped from the very file that they replace.
    partial = path.with_suffix(".partial")
    try:
        with partial.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for index in range(frames.shape[0]):
                frame = np.ma.asarray(frames[index])
                if frame.dtype.kind not in "buif":
                    raise InputError(f"{path.stem} holds {frame.dtype}; give real numbers")
                file.write(np.ma.filled(frame.astype("<f4"), np.nan).tobytes())
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
