"""Writes the fixtures beside this file with other projects' writers.

    pip install numpy scipy tifffile imagecodecs pynrrd
    python formats/testdata/generate.py

Every array is a ramp that the Go tests compute for themselves.
"""

from pathlib import Path

import nrrd
import numpy as np
import scipy.io
import tifffile
from numpy.typing import NDArray

HERE = Path(__file__).parent


def ramp(dtype: str, shape: tuple[int, ...]) -> NDArray[np.generic]:
    """Values with runs and jumps, which fill both bytes of a 16-bit sample."""
    base = np.arange(np.prod(shape)).reshape(shape) // 3 * 37 % 251
    scaled = {"u1": base, "u2": base * 257 + 3, "i2": base * 200 - 25000}
    return scaled.get(dtype[-2:], base / 8 - 3).astype(dtype)


def write_tiffs() -> None:
    """Each name is a NumPy type, then the options that it turns on."""
    options: dict[str, dict[str, object]] = {
        "plain": {},
        "be": {"byteorder": ">"},
        "big": {"bigtiff": True},
        "lzw": {"compression": "lzw"},
        "deflate": {"compression": "zlib"},
        "packbits": {"compression": "packbits"},
        "predictor": {"predictor": True},
        "strips": {"rowsperstrip": 4},
        "tiles": {"tile": (16, 16)},
        "imagej": {"imagej": True, "truncate": True},
        "truncated": {"truncate": True},
    }
    for name in [
        "u1-packbits-strips",
        "u1-lzw-predictor",
        "u1-truncated",
        "u1-tiles",
        "u2-plain",
        "u2-be-strips",
        "u2-be-imagej",
        "u2-lzw-predictor-strips",
        "u2-be-big-deflate-predictor-tiles",
        "i2-deflate",
        "f4-big-lzw-tiles",
        "f4-deflate-predictor-tiles",
        "f4-be-lzw-predictor-strips",
        "f8-deflate-predictor",
    ]:
        dtype, *words = name.split("-")
        chosen = {key: value for word in words for key, value in options[word].items()}
        tifffile.imwrite(HERE / "tiff" / f"{name}.tif", ramp(dtype, (2, 18, 19)), photometric="minisblack", **chosen)


def write_volumes() -> None:
    """One volume in many ways. Where it is placed, voxels are 0.25 mm and the middle is at z = 1."""
    volume = ramp("f4", (2, 3, 5))
    folder = HERE / "volumes"
    np.save(folder / "c.npy", volume)
    np.save(folder / "fortran.npy", np.asfortranarray(volume.astype(">f8")))
    np.save(folder / "half.npy", volume.astype("f2"))
    tifffile.imwrite(folder / "printer.tif", volume, photometric="minisblack", resolution=(72, 72))
    calibration = {"axes": "ZYX", "unit": "micron", "spacing": 250, "xorigin": 2, "yorigin": 1, "zorigin": 4.5}
    tifffile.imwrite(folder / "micron.tif", volume, imagej=True, resolution=(1 / 250, 1 / 250), metadata=calibration)
    for name, space, data, signs, origin in [
        ("upwards", "left-posterior-superior", volume[::-1, ::-1], (1, 1, 1), (-0.5, -0.25, 0.875)),
        ("ras", "right-anterior-superior", volume[:, :, ::-1], (1, 1, -1), (-0.5, -0.25, 1.125)),
    ]:
        header = {"space": space, "space directions": np.diag(signs) / 4, "space origin": np.array(origin), "encoding": "gzip"}
        nrrd.write(str(folder / f"{name}.nrrd"), data.copy(), header, index_order="C")
    scipy.io.savemat(folder / "recon_fbp.mat", {"reconFullFbp": volume[0].astype("f8")}, do_compression=True)


def write_scans() -> None:
    """Five views of six pixels, laid out as the Helsinki Tomography Challenge does."""
    for name, variable, step, compress in [("full", "CtDataFull", 90, True), ("limited", "CtDataLimited", 10, False)]:
        parameters = {
            "distanceSourceOrigin": 100.5,
            "distanceSourceDetector": 250.0,
            "distanceUnit": "mm",
            "angles": np.arange(5, dtype="u2") * step,
            "pixelSize": 0.1,
            "pixelSizePost": 0.4,
            "numDetectorsPost": 6,
        }
        scan = {"type": "2d", "sinogram": ramp("f8", (5, 6)), "parameters": parameters}
        scipy.io.savemat(HERE / "htc" / f"{name}.mat", {variable: scan}, do_compression=compress)


if __name__ == "__main__":
    for subfolder in ("tiff", "volumes", "htc"):
        (HERE / subfolder).mkdir(exist_ok=True)
    write_tiffs()
    write_volumes()
    write_scans()
