"""Draws a result in a notebook."""

from __future__ import annotations

import base64
import struct
import zlib
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

SHOWN = (
    "scan",
    "views",
    "voxel_mm",
    "lambda",
    "relative_error",
    "fdk_relative_error",
    "loss",
    "dloss_dlambda",
    "recommended_views",
    "axis_offset_px",
    "roll_deg",
    "seconds",
)
COUNT_COLUMNS = ("views", "lambda", "relative_error", "smallest_pore_mm")
MOST_PIXELS = 1024
SCREEN_PIXELS = 360


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)


def facts(figures: Mapping[str, Any], volume: NDArray[np.float32] | None) -> list[tuple[str, str]]:
    """List a result's main figures."""
    shape = [] if volume is None else [("volume", " × ".join(map(str, volume.shape)))]
    return shape + [(key, _text(figures[key])) for key in SHOWN if figures.get(key) is not None]


def page(figures: Mapping[str, Any], volume: NDArray[np.float32] | None) -> str:
    """Return HTML with the middle slices, the figures, and the notes and warnings."""
    parts = [] if volume is None else _slices(volume)
    parts.append(_table(facts(figures, volume)))
    if figures.get("counts"):
        parts.append(_table([COUNT_COLUMNS, *([row.get(key) for key in COUNT_COLUMNS] for row in figures["counts"])]))
    remarks = [
        f"<p><b>{label}:</b> {escape(str(remark))}</p>"
        for key, label in [("warnings", "Warning"), ("notes", "Note")]
        for remark in figures.get(key) or []
    ]
    row = "".join(parts)
    return f'<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:flex-start">{row}</div>{"".join(remarks)}'


def _table(rows: Iterable[Iterable[object]]) -> str:
    cells = ("".join(f'<td style="padding:0 .5em">{escape(_text(cell))}</td>' for cell in row) for row in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _slices(volume: NDArray[np.float32]) -> list[str]:
    slices, rows, _ = volume.shape
    step = -(-max(volume.shape) // MOST_PIXELS)
    cuts = {f"slice {slices // 2}": volume[slices // 2, ::step, ::step]}
    if slices >= 8:
        cuts[f"row {rows // 2}, from the side"] = volume[::step, rows // 2, ::step]
    white = max(float(np.percentile(cut, 99.9)) for cut in cuts.values())
    if white <= 0:
        white = max(max(float(cut.max()) for cut in cuts.values()), 1e-30)
    return [
        f'<figure style="margin:0"><img alt="{name}" width="{SCREEN_PIXELS}" src="{_png(cut / white)}">'
        f"<figcaption>{name}; black is 0 and white {white:.3g}/mm</figcaption></figure>"
        for name, cut in cuts.items()
    ]


def _png(brightness: NDArray[np.floating[Any]]) -> str:
    """Return a data URL of a grey picture whose values run from 0 to 1."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width = brightness.shape
    grey = np.rint(255 * np.clip(brightness, 0, 1)).astype(np.uint8)
    lines = np.pad(grey, ((0, 0), (1, 0)))  # each starts with its filter, which is none
    png = (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
        + chunk(b"IDAT", zlib.compress(lines.tobytes()))
        + chunk(b"IEND", b"")
    )
    return "data:image/png;base64," + base64.b64encode(png).decode()
