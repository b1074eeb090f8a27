"""Time one other program's projectors on the scans of fewview's BenchmarkPair.

peers.py runs this in an environment that has the peer installed. Usage:

    python time_peer.py rtk|mbirjax|astra

It prints a JSON object that gives, for each scan and projector, the seconds of
one forward and one back projection.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Timings = dict[str, dict[str, float]]

# Every scan is a full turn about a grid of 1 mm voxels. The source is four grid
# widths from the axis, and the detector is as wide as the grid's image.
VIEWS = 60
SOURCE_TO_AXIS = 4.0  # grid widths
MAGNIFICATION = 2.0
VOLUME_SIDE = 256
FANS = {"fan512": (512, 560), "fan1400": (1400, 2000)}  # voxels across, detector columns

ANGLES = 2 * np.pi * np.arange(VIEWS) / VIEWS
ENOUGH_SECONDS = 5.0


def noise(*shape: int) -> NDArray[np.float32]:
    return np.random.default_rng(1).random(shape, dtype=np.float32)


def fastest(work: Callable[[], object]) -> float:
    """The least of several timings. The first includes any compiling, so there are at least two."""
    seconds: list[float] = []
    while len(seconds) < 2 or sum(seconds) < ENOUGH_SECONDS:
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def time_rtk() -> Timings:
    import itk
    from itk import RTK

    def centred(values: NDArray[np.float32], pitch: float) -> itk.Image:
        image = itk.image_from_array(values)
        image.SetSpacing([pitch, pitch, pitch])
        image.SetOrigin([pitch * (1 - side) / 2 for side in reversed(values.shape)])
        return image

    distance = SOURCE_TO_AXIS * VOLUME_SIDE
    orbit = RTK.ThreeDCircularProjectionGeometry.New()
    for angle in np.degrees(ANGLES):
        orbit.AddProjection(distance, MAGNIFICATION * distance, float(angle))
    volume = centred(noise(VOLUME_SIDE, VOLUME_SIDE, VOLUME_SIDE), 1.0)
    projections = centred(noise(VIEWS, VOLUME_SIDE, VOLUME_SIDE), MAGNIFICATION)

    def seconds(name: str, output: itk.Image, source: itk.Image) -> float:
        stage = getattr(RTK, name)[type(volume), type(volume)].New()
        stage.SetGeometry(orbit)
        stage.SetInPlace(False)
        for index, image in enumerate((output, source)):
            stage.SetInput(index, image)
        # ITK skips an update unless it is told that something has changed.
        return fastest(lambda: (stage.Modified(), stage.Update()))

    forward = seconds("JosephForwardProjectionImageFilter", projections, volume)
    return {
        "volume256": {
            "RTK, Joseph and voxel-driven (unmatched)": forward + seconds("BackProjectionImageFilter", volume, projections),
            "RTK, Joseph both ways": forward + seconds("JosephBackProjectionImageFilter", volume, projections),
        }
    }


def time_mbirjax() -> Timings:
    import jax
    import mbirjax

    distance = SOURCE_TO_AXIS * VOLUME_SIDE
    volume_shape, projection_shape = (VOLUME_SIDE,) * 3, (VIEWS, VOLUME_SIDE, VOLUME_SIDE)
    scanner = mbirjax.ConeBeamModel(
        projection_shape, ANGLES, source_iso_dist=distance, source_detector_dist=MAGNIFICATION * distance
    )
    scanner.set_params(delta_det_channel=MAGNIFICATION, delta_det_row=MAGNIFICATION, delta_voxel=1.0, recon_shape=volume_shape)
    volume, projections = jax.device_put(noise(*volume_shape)), jax.device_put(noise(*projection_shape))
    forward = fastest(lambda: jax.block_until_ready(scanner.forward_project(volume)))
    back = fastest(lambda: jax.block_until_ready(scanner.back_project(projections)))
    return {"volume256": {"mbirjax": forward + back}}


def time_astra() -> Timings:
    import astra

    def pair(size: int, columns: int) -> float:
        distance = SOURCE_TO_AXIS * size
        fan = astra.create_proj_geom(
            "fanflat", MAGNIFICATION * size / columns, columns, ANGLES, distance, (MAGNIFICATION - 1) * distance
        )
        operator = astra.OpTomo(astra.create_projector("line_fanflat", fan, astra.create_vol_geom(size, size)))
        image, sinogram = noise(size, size), noise(VIEWS, columns)
        return fastest(lambda: operator.FP(image)) + fastest(lambda: operator.BP(sinogram))

    return {scan: {"ASTRA, line (it has one thread)": pair(*shape)} for scan, shape in FANS.items()}


if __name__ == "__main__":
    timers = {"rtk": time_rtk, "mbirjax": time_mbirjax, "astra": time_astra}
    if len(sys.argv) != 2 or sys.argv[1] not in timers:
        sys.exit(__doc__)
    print(json.dumps(timers[sys.argv[1]]()))
