import numpy as np
import pytest

import fewview

SOD, SDD, PITCH, COLUMNS = 100.0, 150.0, 0.3, 64
# x, y and radius in mm, and the attenuation that each adds.
DISCS = [(0.0, 0.0, 5.0, 0.05), (2.0, -1.0, 1.5, 0.1)]


class Part:
    """Two discs, with their exact fan-beam projections and their exact image."""

    def sinogram(self, degrees, axis_offset=0.0):
        b = np.radians(degrees)[:, None]
        u = (np.arange(COLUMNS) - (COLUMNS - 1) / 2 - axis_offset) * PITCH
        total = np.zeros((len(degrees), COLUMNS))
        for x, y, radius, attenuation in DISCS:
            across, depth = x * np.cos(b) + y * np.sin(b), SOD + y * np.cos(b) - x * np.sin(b)
            miss = (across * SDD - depth * u) / np.hypot(SDD, u)
            total += 2 * attenuation * np.sqrt(np.maximum(radius**2 - miss**2, 0))
        return total

    def scan(self, views, axis_offset=0.0):
        degrees = np.arange(views) * 360 / views
        return fewview.Scan(
            self.sinogram(degrees, axis_offset),
            beam="fan",
            angles=degrees,
            pitch_mm=PITCH,
            source_to_axis_mm=SOD,
            source_to_detector_mm=SDD,
        )

    @property
    def image(self):
        fine = (np.arange(4 * COLUMNS) - (4 * COLUMNS - 1) / 2) * PITCH * SOD / SDD / 4
        image = sum(value * (np.hypot(fine - x, -fine[:, None] - y) < radius) for x, y, radius, value in DISCS)
        return image.reshape(COLUMNS, 4, COLUMNS, 4).mean(axis=(1, 3))

    def error(self, volume):
        return np.linalg.norm(volume[0] - self.image) / np.linalg.norm(self.image)


@pytest.fixture
def part():
    return Part()


@pytest.fixture(autouse=True)
def bare_machine(tmp_path_factory, monkeypatch):
    """Run with an empty home and no programs on the path, and check that a job leaves nothing behind."""
    home, scratch = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("scratch")
    for name, value in {"HOME": home, "XDG_CACHE_HOME": home, "PATH": home, "TMPDIR": scratch}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.delenv("FEWVIEW_PLUGIN", raising=False)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    yield
    assert [*home.iterdir(), *scratch.iterdir()] == []
