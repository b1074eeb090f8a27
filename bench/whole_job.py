"""Time one whole reconstruction by fewview and by another program, each with its defaults.

jobs.py runs this in an environment that has the peer installed. Usage:

    python whole_job.py mbirjax|svmbir FEWVIEW

Both get the same noisy line integrals of a part made of balls, found by formula. It prints a JSON
object that gives each program's seconds and its relative error against the part.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PHOTONS = 20000
MAGNIFICATION = 2.0


class Scan(NamedTuple):
    """A full turn. A voxel is 1 mm, and so is a pixel at the axis."""

    size: int
    slices: int
    views: int

    @property
    def source_to_axis(self) -> float:
        return 4.0 * self.size

    @property
    def angles(self) -> Floats:
        return np.linspace(0, 2 * np.pi, self.views, endpoint=False)


class Ball(NamedTuple):
    centre: Floats
    radius: float
    attenuation: float


def part(scan: Scan) -> list[Ball]:
    """A large ball with pores and dense grains, which do not touch each other."""
    random, radius = np.random.default_rng(1), 0.44 * scan.size
    solid = 1.2 / radius
    inner: list[Ball] = []
    while len(inner) < 40:
        centre = random.uniform(-0.8, 0.8, 3) * radius * [1, 1, scan.slices > 1]
        ball = Ball(centre, radius * random.uniform(0.02, 0.14), solid * random.choice([-1, -1, 0.5]))
        inside = np.linalg.norm(centre) + ball.radius < 0.95 * radius
        if inside and all(np.linalg.norm(centre - other.centre) > ball.radius + other.radius for other in inner):
            inner.append(ball)
    return [Ball(np.zeros(3), radius, solid), *inner]


def subsamples(count: int) -> Floats:
    """Two places in each of so many cells about zero, or the middle of a single one."""
    return (np.arange(2 * count) + 0.5) / 2 - count / 2 if count > 1 else np.zeros(2)


def line_integrals(scan: Scan) -> Floats:
    """(view, row, column), in fewview's axes."""
    up, across = np.meshgrid(-subsamples(scan.slices), subsamples(scan.size), indexing="ij")
    views, balls = [], part(scan)
    for angle in scan.angles:
        sin, cos = np.sin(angle), np.cos(angle)
        source = scan.source_to_axis * np.array([sin, -cos, 0])
        rays = np.stack([across * cos, across * sin, up], axis=-1) - source
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
        total = np.zeros(up.shape)
        for ball in balls:
            offset = ball.centre - source
            missed = offset @ offset - (rays @ offset) ** 2
            total += 2 * ball.attenuation * np.sqrt(np.maximum(ball.radius**2 - missed, 0))
        views.append(total.reshape(scan.slices, 2, scan.size, 2).mean(axis=(1, 3)))
    counts = np.random.default_rng(2).poisson(PHOTONS * np.exp(-np.array(views)))
    return np.asarray(-np.log(np.maximum(counts, 1) / PHOTONS), dtype=np.float64)


def truth(scan: Scan) -> Floats:
    """(z, y, x), with z and y falling."""
    z, y, x = np.meshgrid(
        -subsamples(scan.slices), -subsamples(scan.size), subsamples(scan.size), indexing="ij", sparse=True
    )
    fine = np.zeros((2 * scan.slices, 2 * scan.size, 2 * scan.size))
    for ball in part(scan):
        squares = (x - ball.centre[0]) ** 2 + (y - ball.centre[1]) ** 2 + (z - ball.centre[2]) ** 2
        fine += ball.attenuation * (squares < ball.radius**2)
    return np.asarray(fine.reshape(scan.slices, 2, scan.size, 2, scan.size, 2).mean(axis=(1, 3, 5)))


def by_fewview(program: str, scan: Scan, data: Floats) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "views.npy"), data.astype(np.float32))
        description = {
            "beam": "cone" if scan.slices > 1 else "fan",
            "source_to_axis_mm": scan.source_to_axis,
            "source_to_detector_mm": MAGNIFICATION * scan.source_to_axis,
            "detector": {"pitch_mm": MAGNIFICATION, "columns": scan.size, "rows": scan.slices},
            "angles": {"step": 360 / scan.views, "count": scan.views},
            "images": "views.npy",
            "values": "line-integrals",
        }
        Path(folder, "scan.yaml").write_text(json.dumps(description))
        subprocess.run(
            [program, "reconstruct", "scan.yaml", "-o", "volume.npy"], cwd=folder, check=True, stdout=sys.stderr
        )
        return np.asarray(np.load(Path(folder, "volume.npy")), dtype=np.float64)


def by_mbirjax(scan: Scan, data: Floats) -> Floats:
    import mbirjax

    distance = scan.source_to_axis
    model = mbirjax.ConeBeamModel(
        data.shape, scan.angles, source_iso_dist=distance, source_detector_dist=MAGNIFICATION * distance
    )
    grid = (scan.size, scan.size, scan.slices)
    model.set_params(
        delta_det_channel=MAGNIFICATION, delta_det_row=MAGNIFICATION, delta_voxel=1.0, recon_shape=grid, verbose=0
    )
    volume, _ = model.recon(data.astype(np.float32))
    return np.moveaxis(np.asarray(volume, dtype=np.float64), 2, 0)


def by_svmbir(scan: Scan, data: Floats) -> Floats:
    import svmbir

    with tempfile.TemporaryDirectory() as cache:  # so that it finds no matrix from an earlier run
        volume = svmbir.recon(
            data,
            -scan.angles,  # svmbir turns the other way
            geometry="fan-flat",
            dist_source_detector=MAGNIFICATION * scan.source_to_axis,
            magnification=MAGNIFICATION,
            delta_channel=MAGNIFICATION,
            num_rows=scan.size,
            num_cols=scan.size,
            svmbir_lib_path=cache,
            verbose=0,
        )
    return np.asarray(volume, dtype=np.float64)


def score(reconstruct: Callable[[], Floats], wanted: Floats) -> dict[str, float]:
    """Programs name their axes differently, so each volume is turned and flipped to fit the part best."""
    start = time.perf_counter()
    volume = reconstruct()
    seconds = time.perf_counter() - start
    turned = [np.rot90(flipped, turns, axes=(1, 2)) for flipped in (volume, volume[:, ::-1]) for turns in range(4)]
    error = min(float(np.linalg.norm(candidate - wanted)) for candidate in turned) / float(np.linalg.norm(wanted))
    return {"seconds": seconds, "error": error}


PEERS = {"mbirjax": (Scan(96, 96, 30), by_mbirjax), "svmbir": (Scan(512, 1, 60), by_svmbir)}


def main() -> None:
    if len(sys.argv) != 3 or sys.argv[1] not in PEERS:
        sys.exit(__doc__)
    peer, program = sys.argv[1:]
    scan, by_peer = PEERS[peer]
    data, wanted = line_integrals(scan), truth(scan)
    ours = score(lambda: by_fewview(program, scan, data), wanted)
    print(json.dumps({"fewview": ours, peer: score(lambda: by_peer(scan, data), wanted)}))


if __name__ == "__main__":
    main()
