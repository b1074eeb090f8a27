"""Draw the README's picture: a dense scan from all its views, and from a few by FDK and by fewview.

Needs NumPy, Pillow 10.1 or later, and the fewview command. docs/evidence.md gives the arguments in use.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

Array = NDArray[np.floating]

PANEL = 440  # pixels along the side of one picture
MARGIN = 12
HEADING = 64
BACKGROUND = (20, 24, 29)
MATERIAL = (240, 226, 200)
AZIMUTH_DEG = 20
ELEVATION_DEG = 22
FIELD = 0.95  # the width that the camera sees, as a share of the volume's longest side
SLICE_BAND = (0.14, 0.74)  # the rows of a slice that are shown, as shares of its height
RAY_STEP = 0.5  # voxels; a longer step would pass through thin walls
WHITE_PERCENTILE = 99.7  # of the reference's voxels, so that a few dense ones do not darken the slices


@dataclass(frozen=True)
class Panel:
    title: str
    remark: str
    volume: Array


def reconstruct(program: str, scan: Path, views: int) -> list[Panel]:
    """Run the three jobs. The reference only scores the other two: λ is learned without it."""
    with tempfile.TemporaryDirectory() as folder:
        reference, few = Path(folder, "reference.npy"), Path(folder, "few.npy")

        def run(command: str, output: Path, *flags: str) -> dict[str, float]:
            line = [program, command, str(scan), *flags, "--json", "-o", str(output)]
            figures: dict[str, float] = json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)
            return figures

        dense = run("fdk", reference)
        panels = [Panel(f"FDK, all {dense['views']} views", "the reference", np.load(reference))]
        for name, command in ("FDK", "fdk"), ("fewview", "reconstruct"):
            error = run(command, few, "--views", str(views), "--truth", str(reference))["relative_error"]
            panels.append(Panel(f"{name}, {views} views", f"relative error {error:.0%}", np.load(few)))
        return panels


def sample(volume: Array, points: Array) -> Array:
    """Interpolate linearly at rows of (slice, row, column). Outside the volume the value is zero."""
    inside = np.all((points >= 0) & (points < np.array(volume.shape) - 1), axis=1)
    low = points[inside].astype(int)
    share = points[inside] - low
    values = np.zeros(len(points))
    for corner in np.ndindex(2, 2, 2):
        weight = np.where(corner, share, 1 - share).prod(axis=1)
        values[inside] += weight * volume[tuple((low + corner).T)]
    return values


def first_hits(volume: Array, level: float, starts: Array, direction: Array, length: float) -> Array:
    """Return how far each ray goes before the volume reaches the level, or NaN if it never does."""
    depths = np.full(len(starts), np.nan)
    rays = np.arange(len(starts))
    before: Array = np.zeros(len(starts))
    for depth in np.arange(0, length, RAY_STEP):
        values = sample(volume, starts[rays] + depth * direction)
        hit = values >= level
        depths[rays[hit]] = depth - RAY_STEP * (values[hit] - level) / (values[hit] - before[hit])
        rays, before = rays[~hit], values[~hit]
    return depths


def draw_surface(volume: Array, level: float) -> Image.Image:
    """Draw the surface at which the volume equals the level, in parallel projection."""
    azimuth, elevation = np.radians([AZIMUTH_DEG, ELEVATION_DEG])
    # The axes are slice, row and column, which run along −z, −y and x.
    forward = np.array([np.sin(elevation), -np.cos(elevation) * np.cos(azimuth), -np.cos(elevation) * np.sin(azimuth)])
    right = np.array([0, -np.sin(azimuth), np.cos(azimuth)])
    down = np.cross(right, forward)

    length = float(np.linalg.norm(volume.shape))
    offsets = np.linspace(-0.5, 0.5, PANEL) * FIELD * max(volume.shape)
    middle = (np.array(volume.shape) - 1) / 2 - forward * length / 2
    starts = (middle + offsets[:, None, None] * down + offsets[None, :, None] * right).reshape(-1, 3)
    depths = first_hits(volume, level, starts, forward, length)

    seen = ~np.isnan(depths)
    points = starts[seen] + depths[seen, None] * forward
    inward = np.stack([sample(volume, points + axis) - sample(volume, points - axis) for axis in np.eye(3)], axis=1)
    inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-12)
    light = forward + 0.5 * (right + down)  # from the camera's upper left
    brightness = 0.2 + 0.8 * np.clip(inward @ light / np.linalg.norm(light), 0, 1)

    pixels = np.full((PANEL * PANEL, 3), BACKGROUND, dtype=np.uint8)
    pixels[seen] = brightness[:, None] * MATERIAL
    return Image.fromarray(pixels.reshape(PANEL, PANEL, 3))


def draw_slice(values: Array, white: float) -> Image.Image:
    """Draw a band of a slice's rows, in grey from zero to white."""
    first, last = (round(share * len(values)) for share in SLICE_BAND)
    grey = (255 * np.clip(values[first:last] / white, 0, 1)).astype(np.uint8)
    return Image.fromarray(grey).resize((PANEL, PANEL * grey.shape[0] // grey.shape[1]), Image.Resampling.BICUBIC)


def draw(panels: list[Panel], level: float, slice_index: int) -> Image.Image:
    """Draw each volume's surface above one of its slices, all with the same level and the same grey scale."""
    white = float(np.percentile(panels[0].volume, WHITE_PERCENTILE))
    slices = [draw_slice(panel.volume[slice_index], white) for panel in panels]
    size = (MARGIN + len(panels) * (PANEL + MARGIN), HEADING + PANEL + slices[0].height + 2 * MARGIN)
    picture = Image.new("RGB", size, BACKGROUND)
    pen = ImageDraw.Draw(picture)
    for column, panel in enumerate(panels):
        left = MARGIN + column * (PANEL + MARGIN)
        pen.text((left, 8), panel.title, fill="white", font=ImageFont.load_default(24))
        pen.text((left, 38), panel.remark, fill="silver", font=ImageFont.load_default(17))
        picture.paste(draw_surface(panel.volume, level), (left, HEADING))
        picture.paste(slices[column], (left, HEADING + PANEL + MARGIN))
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a dense cone-beam scan")
    parser.add_argument("--views", type=int, required=True, help="the number of views to keep")
    parser.add_argument("--level", type=float, required=True, help="the attenuation at the surface, in 1/mm")
    parser.add_argument("--slice", type=int, required=True, help="the slice to show, counted from 0 at the top")
    parser.add_argument("--program", default="fewview", help="the fewview command")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the PNG file to write")
    arguments = parser.parse_args()
    panels = reconstruct(arguments.program, arguments.scan, arguments.views)
    draw(panels, arguments.level, arguments.slice).save(arguments.output, optimize=True)


if __name__ == "__main__":
    main()
