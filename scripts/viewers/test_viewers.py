"""Opens fewview's volumes with the readers that viewers are built on, and looks for a bead off the axis."""

import configparser
import json
import re
import subprocess
from pathlib import Path

import itk
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr_models.v04.image import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOImage import vtkMetaImageReader

pytestmark = pytest.mark.filterwarnings("ignore:builtin type .* has no __module__")  # from ITK's bindings

PROGRAM = Path(__file__).parents[2] / "bin" / "fewview"
BEAD = np.array([3.1, -1.7, 2.2])  # x, y, z in mm
WIDTH, PEAK, VOXEL = 0.5, 0.25, 0.1
VIEWS, ROWS, COLUMNS, ROW_OFFSET = 120, 70, 150, 9
# The turn that takes x, y and z to the coordinates of a viewer whose axes run down the rows and the slices.
TURNED_OVER = np.array([1, -1, -1])


@pytest.fixture(scope="module", params=["float32", "uint16"])
def write(request, tmp_path_factory):
    """Give a function that reconstructs the bead into a file, and returns its path."""
    folder = tmp_path_factory.mktemp(request.param)
    b = np.radians(np.arange(VIEWS) * 180 / VIEWS)[:, None, None]
    u = (np.arange(COLUMNS) - (COLUMNS - 1) / 2) * VOXEL - BEAD[0] * np.cos(b) - BEAD[1] * np.sin(b)
    v = ((ROWS - 1) / 2 + ROW_OFFSET - np.arange(ROWS)[:, None]) * VOXEL - BEAD[2]
    np.save(folder / "views.npy", PEAK * WIDTH * np.sqrt(2 * np.pi) * np.exp(-(u**2 + v**2) / (2 * WIDTH**2)))
    (folder / "scan.yaml").write_text(
        f"beam: parallel\ndetector: {{pitch_mm: {VOXEL}, row_offset_px: {ROW_OFFSET}}}\n"
        "angles: {arc: 180}\nimages: views.npy\nvalues: line-integrals\n"
    )

    def write(extension):
        path = folder / f"bead{extension}"
        command = [PROGRAM, "fdk", folder / "scan.yaml", "-o", path, "--set", f"output_type={request.param}"]
        if not path.exists():
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return path

    return write


def bead_index(volume, tolerance=0.03):
    """Check the bead's attenuation, and return its centre as (column, row, slice)."""
    assert volume.max() == pytest.approx(PEAK, rel=tolerance)
    weights = np.maximum(volume - PEAK / 4, 0)
    return np.array([np.average(index, weights=weights) for index in np.indices(volume.shape)])[::-1]


def assert_at_bead(position):
    np.testing.assert_allclose(position, BEAD, atol=VOXEL / 10)


@pytest.mark.parametrize("extension", [".mha", ".nrrd"])
def test_itk(write, extension):
    path = write(extension)
    image = itk.imread(path)
    volume = itk.array_from_image(image)
    if volume.dtype == np.uint16:
        header = path.read_bytes()[:1000].decode("latin-1")
        if extension == ".nrrd":
            offset, slope = map(float, image["attenuation_offset_and_slope"].split())
        else:
            offset, slope = (float(re.search(f"Function{key} = (.*)", header)[1]) for key in ("Offset", "Slope"))
        volume = offset + slope * volume
    np.testing.assert_allclose(tuple(image.GetSpacing()), VOXEL)
    directions = itk.array_from_matrix(image.GetDirection())
    assert_at_bead(tuple(image.GetOrigin()) + directions @ (bead_index(volume) * tuple(image.GetSpacing())))


def test_vtk(write):
    reader = vtkMetaImageReader()
    reader.SetFileName(str(write(".mha")))
    reader.Update()
    image = reader.GetOutput()
    stored = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    np.testing.assert_allclose(image.GetSpacing(), VOXEL, rtol=1e-6)
    position = [0.0] * 3
    index = bead_index(reader.GetRescaleOffset() + reader.GetRescaleSlope() * stored)
    image.TransformContinuousIndexToPhysicalPoint(index, position)
    assert_at_bead(position)


def test_zarr_at_every_level(write):
    group = zarr.open_group(write(".zarr"), mode="r")
    multiscale = Image.from_zarr(group).attributes.multiscales[0]
    assert [(axis.name, axis.unit) for axis in multiscale.axes] == [(name, "millimeter") for name in "zyx"]
    assert len(multiscale.datasets) == 2
    own = group.attrs["fewview"]
    for level, dataset in enumerate(multiscale.datasets):
        scale, translation = dataset.coordinateTransformations
        np.testing.assert_allclose(scale.scale, VOXEL * 2**level)
        index = bead_index(own["offset"] + own["slope"] * group[dataset.path][:], tolerance=0.03 * (1 + 2 * level))
        assert_at_bead(TURNED_OVER * (index * scale.scale[::-1] + translation.translation[::-1]))


def test_tifffile(write):
    with tifffile.TiffFile(write(".tif")) as file:
        notes = file.imagej_metadata
        volume = notes.get("c0", 0) + notes.get("c1", 1) * file.asarray()
        spacing = [*(1 / np.array(file.pages[0].resolution)), notes["spacing"]]
    assert notes["unit"] == "mm"
    np.testing.assert_allclose(spacing, VOXEL)
    assert_at_bead(TURNED_OVER * (bead_index(volume) - [notes[axis + "origin"] for axis in "xyz"]) * spacing)


def test_vgi_by_its_own_keys(write):
    path = write(".vgi")
    header = configparser.ConfigParser(interpolation=None)
    header.read_string(re.sub(r"(?m)^\{.*\}$", "", path.read_text()))
    file, description = header["file1"], header["description"]["text"]
    size = np.array(file["Size"].split(), dtype=int)
    kind = {"float": "f", "unsigned integer": "u"}[file["Datatype"]]
    stored = np.fromfile(path.parent / file["Name"], f"<{kind}{int(file['BitsPerElement']) // 8}").reshape(size[::-1])
    np.testing.assert_allclose(
        np.array(file["datarange"].split(), dtype=float), [stored.min(), stored.max()], rtol=1e-6
    )
    offset, slope = map(float, re.search(r"is (\S+) \+ (\S+) \*", description).groups()) if kind == "u" else (0, 1)
    spacing = np.array(header["geometry"]["resolution"].split(), dtype=float)
    np.testing.assert_allclose(spacing, VOXEL)
    middle = json.loads("[" + re.search(r"middle at \((.*)\)", description)[1] + "]")
    assert_at_bead(middle + TURNED_OVER * (bead_index(offset + slope * stored) - (size - 1) / 2) * spacing)
