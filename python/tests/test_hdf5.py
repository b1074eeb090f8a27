import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import fewview

DEGREES = np.arange(90) * 2.0
PITCH = 0.02


def line_integrals():
    """Return two rows of a parallel-beam scan of a blob off the axis."""
    b = np.radians(DEGREES)[:, None, None]
    u = (np.arange(48) - 23.5) * PITCH - 0.15 * np.cos(b) + 0.1 * np.sin(b)
    return np.repeat(np.exp(-(u**2) / 0.005), 2, axis=1)


def frames():
    flat, dark = np.linspace(3000, 4000, 96).reshape(1, 2, 48), np.full((2, 2, 48), 100.0)
    return 100 + (flat - 100) * np.exp(-line_integrals()), flat, dark


def write_dxchange(path):
    with h5py.File(path, "w") as file:
        for name, values in zip(["data", "data_white", "data_dark", "theta"], [*frames(), DEGREES]):
            file[f"exchange/{name}"] = values
    return path


def write_nxtomo(path):
    """Write a file that strays as real ones do: no definition, keys as floats, text for a length, a linked dataset."""
    views, flat, dark = frames()
    with h5py.File(path.with_name("frames.h5"), "w") as file:
        file["frames"] = np.concatenate([dark, views[:40], flat, 0 * flat, views[40:]])
    with h5py.File(path, "w") as file:
        file["dead"] = h5py.ExternalLink("absent.h5", "/")
        entry = file.create_group("entry1/tomo_entry")
        entry["instrument/detector/data"] = h5py.ExternalLink("frames.h5", "frames")
        entry["instrument/detector/image_key"] = np.array([2] * 2 + [0] * 40 + [1, 3] + [0] * 50, dtype=float)
        entry["instrument/detector/x_pixel_size"] = "20.0"
        entry["instrument/detector/x_pixel_size"].attrs["units"] = np.bytes_("microns")
        entry["sample/rotation_angle"] = np.radians(np.concatenate([[0, 0], DEGREES[:40], [0, 0], DEGREES[40:]]))
        entry["sample/rotation_angle"].attrs["units"] = "rad"
    return path


def test_both_layouts_give_the_volume_of_their_arrays(tmp_path):
    want = fewview.fdk(fewview.Scan(line_integrals(), "parallel", DEGREES, PITCH)).volume
    assert np.unravel_index(want[0].argmax(), (48, 48)) in [(28, 31), (29, 31)]
    dxchange = fewview.open_hdf5(write_dxchange(tmp_path / "a.h5"), pitch_mm=PITCH)
    for scan in [dxchange, dxchange, write_nxtomo(tmp_path / "b.nxs")]:
        np.testing.assert_allclose(fewview.fdk(scan).volume, want, atol=1e-4 * want.max())


def test_what_a_file_leaves_out_is_assumed_aloud(tmp_path):
    with h5py.File(write_dxchange(tmp_path / "a.h5"), "a") as file:
        del file["exchange/theta"], file["exchange/data_white"]
    with pytest.warns(fewview.ScanWarning) as issued:
        scan = fewview.open_hdf5(tmp_path / "a.h5")
    for warning, words in zip(issued, ["theta", "pitch_mm", "no flats"]):
        assert words in str(warning.message)
    assert (len(issued), scan.pitch_mm, scan.angles[-1], scan.values) == (3, 1, 180, "transmission")
    with pytest.warns(fewview.ScanWarning):
        assert "pitch_mm" in fewview.inspect(tmp_path / "a.h5").warnings[1]


def test_faulty_files_are_refused_by_name(tmp_path, monkeypatch):
    write_nxtomo(tmp_path / "lost.nxs")
    (tmp_path / "frames.h5").unlink()
    (tmp_path / "text.h5").write_text("no HDF5")
    h5py.File(tmp_path / "empty.h5", "w").close()
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        layout = h5py.VirtualLayout((3, 2, 4), "u2")
        layout[:] = h5py.VirtualSource("gone.h5", "data", (3, 2, 4))
        file.create_group("exchange").create_virtual_dataset("data", layout)
    for name, words in {"lost.nxs": "data", "text.h5": "HDF5", "empty.h5": "NXtomo", "virtual.h5": "gone.h5"}.items():
        with pytest.raises(fewview.InputError, match=f"{name}.*{words}"):
            fewview.fdk(tmp_path / name)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        fewview.open_hdf5(tmp_path / "empty.h5")


def test_the_axis_of_the_measured_tooth():
    path = Path(__file__).parents[3] / "shared/data/vendors/dxchange/tooth.h5"
    if not path.exists():
        pytest.skip("the measured data are absent")
    offset = fewview.align(fewview.open_hdf5(path, pitch_mm=1)).axis_offset_px
    assert 319.5 + offset == pytest.approx(296, abs=1)
