import base64
import dataclasses
import re
import struct
import zlib

import numpy as np
import pytest

import fewview


def test_reconstruct_finds_the_part_with_nothing_set(part):
    result = fewview.reconstruct(part.scan(15), truth=part.image)
    assert result.volume.shape == (1, 64, 64)
    assert result.volume.dtype == np.float32
    assert result.voxel_mm == pytest.approx(0.2)
    assert result.relative_error == pytest.approx(part.error(result.volume), rel=0.01)
    assert result.relative_error < min(0.1, result.fdk_relative_error / 2)
    assert result.lambda_ > 0
    assert "<html" in result.report
    assert result.figures["outputs"] == []


def test_every_form_of_the_same_data_gives_the_same_volume(part, tmp_path):
    scan = part.scan(180)
    want = fewview.fdk(scan).volume
    assert part.error(want) < 0.1
    gain = np.linspace(900, 1100, 64)
    counts = 50 + gain * np.exp(-scan.data)
    wider = np.zeros((180, 128))
    wider[:, ::2] = scan.data
    np.save(tmp_path / "mapped.npy", scan.data)
    for changes in [
        {"data": scan.data[:, None, :]},
        {"data": np.asfortranarray(scan.data).astype(">f8")},
        {"data": wider[:, ::2]},
        {"data": scan.data.tolist(), "angles": range(0, 360, 2), "pitch_mm": np.float32(0.3)},
        {"data": np.load(tmp_path / "mapped.npy", mmap_mode="r")},
        {"data": np.exp(-scan.data), "values": "transmission"},
        {"data": counts, "values": "counts", "flats": 50 + gain, "darks": np.full((3, 64), 50)},
    ]:
        np.testing.assert_allclose(fewview.fdk(dataclasses.replace(scan, **changes)).volume, want, atol=1e-5)
    np.testing.assert_array_equal(fewview.fdk(scan.save(tmp_path / "-a, [b]: é #1")).volume, want)


def test_a_masked_pixel_is_not_used(part):
    scan = part.scan(180)
    data = scan.data.copy()
    data[7, 30] = 50
    spoiled = dataclasses.replace(scan, data=np.ma.masked_greater(data, 10))
    volume = fewview.fdk(spoiled, settings={"scan.mend": "off"}).volume
    np.testing.assert_allclose(volume, fewview.fdk(scan).volume, atol=1e-3)


def test_a_learned_model_reconstructs_and_its_gradient_is_the_slope(part, tmp_path):
    scan = part.scan(15)
    learned = fewview.learn([scan], truth=[part.image])
    learned.model.save(tmp_path / "model.yaml")
    for model in [learned.model, tmp_path / "model.yaml"]:
        assert fewview.reconstruct(scan, model=model).lambda_ == learned.lambda_
    at = 5 * learned.lambda_
    low, middle, high = (fewview.gradient(scan, lambda_=at * k, truth=part.image) for k in np.array([0.95, 1, 1.05]))
    assert middle.dloss_dlambda == pytest.approx((high.loss - low.loss) / (0.1 * at), rel=0.05)


def test_align_finds_the_axis(part):
    assert fewview.align(part.scan(180, axis_offset=2.5)).axis_offset_px == pytest.approx(2.5, abs=0.15)


def test_views_gives_a_smaller_error_for_more_views(part):
    result = fewview.views(part.scan(180), counts=np.array([7, 31]))
    few, many = result.counts
    assert (few.views, many.views) == (7, 31)
    assert many.relative_error < few.relative_error
    assert "smallest_pore_mm" in result._repr_html_()
    chosen = {count.views: count.lambda_ for count in result.counts}[result.figures["recommended_views"]]
    assert fewview.reconstruct(part.scan(31), model=result.model).lambda_ == pytest.approx(chosen)


def test_options_and_settings_reach_the_program(part, tmp_path):
    (tmp_path / "job.yaml").write_text("scan: {views: 20, bin: 2}\n")
    result = fewview.inspect(part.scan(180), config=tmp_path / "job.yaml", views=np.int64(30), size=None)
    assert (result.figures["views"], result.voxel_mm) == (30, pytest.approx(0.4))
    plain, doubled = (
        fewview.fdk(part.scan(180), settings={"scan.beam_hardening": [0, k], "scan.align": False}) for k in (1, 2)
    )
    np.testing.assert_allclose(doubled.volume, 2 * plain.volume, atol=1e-5)


def test_a_large_volume_is_mapped_and_outlives_its_file(part, monkeypatch):
    monkeypatch.setattr("fewview._jobs.LEAST_MAPPED_BYTES", 1000)
    volume = fewview.fdk(part.scan(180)).volume
    assert isinstance(volume, np.memmap)
    assert part.error(volume) < 0.1


def test_an_output_is_kept(part, tmp_path):
    result = fewview.fdk(part.scan(180), output=tmp_path / "a b.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "a b.npy"), result.volume)
    other = fewview.fdk(part.scan(180), output=tmp_path / "v.mha", truth=result)
    assert other.figures["outputs"] == [str(tmp_path / "v.mha")]
    assert other.relative_error < 1e-6
    with pytest.raises(AttributeError, match="npy"):
        _ = other.volume


def test_faults_are_exceptions_that_name_them(part):
    scan = part.scan(15)
    for job, error, words in [
        (lambda: fewview.fdk("nowhere"), fewview.InputError, "^cannot open the scan .*nowhere"),
        (lambda: fewview.fdk(scan, settings={"lamda": 1}), fewview.InputError, "lamda.*lambda"),
        (lambda: fewview.fdk(dataclasses.replace(scan, source_to_axis_mm=None)), ValueError, "source_to_axis_mm"),
        (lambda: fewview.fdk(dataclasses.replace(scan, data=scan.data + 0j)), fewview.InputError, "complex"),
        (lambda: dataclasses.replace(scan, data=scan.data.T), fewview.InputError, "first axis"),
        (lambda: fewview.fdk(scan.data), TypeError, "Scan"),
        (lambda: fewview.fdk(scan, veiws=3), TypeError, "veiws"),
    ]:
        with pytest.raises(error, match=words):
            job()


def test_a_doubt_is_a_warning_even_with_no_progress(part, capsys):
    scan = part.scan(180)
    with pytest.warns(fewview.ScanWarning) as issued:
        result = fewview.inspect(dataclasses.replace(scan, angles=np.radians(scan.angles)), progress=False)
    assert [str(warning.message) for warning in issued] == result.warnings
    assert "radians" in " ".join(result.warnings)
    assert issued[0].filename == __file__
    assert capsys.readouterr().err == ""


def test_a_result_draws_its_middle_slice_and_keeps_names_as_text(part):
    result = fewview.fdk(dataclasses.replace(part.scan(180), name="<script>x</script>"))
    page = result._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    png = base64.b64decode(re.search('base64,([^"]+)', page)[1])
    assert struct.unpack(">II", png[16:24]) == (64, 64)
    picture = np.frombuffer(zlib.decompress(png[41:-16]), np.uint8).reshape(64, 65)[:, 1:]
    assert np.corrcoef(picture.ravel(), part.image.ravel())[0, 1] > 0.99
