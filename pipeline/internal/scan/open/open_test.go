package open

import (
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/nikon"
	"fewview/internal/testdata/check"
)

func TestEveryKeyOfADescriptionReachesTheScan(t *testing.T) {
	dir := t.TempDir()
	for name, levels := range map[string][]float32{"views.npy": {30, 60}, "flat.tif": {110}, "dark.tif": {10}} {
		v := ct.NewVolume(ct.Grid{NX: 3, NY: 2, NZ: len(levels)})
		for i := range v.Data {
			v.Data[i] = levels[i/6]
		}
		check.OK(t, formats.WriteVolume(filepath.Join(dir, name), v))
	}
	check.Write(t, dir, "log.csv", "time,stage\n1,0\n2,0.5\n")
	scan, err := Scan(check.Write(t, dir, "part.YML", `
beam: cone
source_to_axis_mm: 100
source_to_detector_mm: 400
detector: {pitch_mm: 0.2, row_pitch_mm: 0.3, columns: 3, rows: 2, axis_offset_px: 0.5, row_offset_px: -1, roll_deg: 2}
angles: {file: log.csv, column: stage, start: -0.5, count: 2, unit: radians, reverse: true}
images: views.npy
values: counts
flats: flat.tif
darks: dark.tif
`))
	check.OK(t, err)
	want := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 100, SourceToDetector: 400, Angles: []float64{28.64788975654116, 0},
		Detector: ct.Detector{Columns: 3, Rows: 2, ColumnPitch: 0.2, RowPitch: 0.3, AxisOffset: 0.5, RowOffset: -1, Roll: 2},
	}
	if !reflect.DeepEqual(scan.Geometry, want) || scan.Name != "part" || len(scan.Files) != 5 {
		t.Errorf("got %+v", scan)
	}
	row := make([]float32, 3)
	if err := scan.Images.ReadImage(row, 1, ct.Span{End: 1}); err != nil || !slices.Equal(row, []float32{0.5, 0.5, 0.5}) {
		t.Errorf("a row is %v, %v", row, err)
	}

	folder := filepath.Join(dir, "written.mat") // a folder, whatever its name
	check.OK(t, nikon.Write(t.Context(), folder, scan))
	for path, beam := range map[string]ct.Beam{folder: ct.Cone, filepath.Join(folder, "part.xtekct"): ct.Cone, "../../../../formats/testdata/htc/full.mat": ct.Fan} {
		if scan, err := Scan(path); err != nil || scan.Geometry.Beam != beam {
			t.Errorf("%s gives %v, %v", path, scan, err)
		}
	}
	check.Write(t, folder, "other.pca", "[Geometry]")
	scan, err = Scan(folder)
	if err != nil || !strings.Contains(strings.Join(scan.Warnings, ""), "other.pca") {
		t.Errorf("a Nikon folder with another maker's header gives %v, %v", scan, err)
	}
}

func TestWhatIsNoScanIsRefusedByName(t *testing.T) {
	dir := t.TempDir()
	for path, words := range map[string]string{
		filepath.Join(dir, "absent.xtekct"):            "no such file",
		check.Write(t, dir, "views.tif", ""):           "no geometry",
		check.Write(t, dir, "scan.vgi", ""):            "not a known kind",
		check.Write(t, dir, "model.yaml", "lambda: 1"): "lambda",
		check.Write(t, dir, "lost.yaml", "{beam: parallel, detector: {pitch_mm: 1}, angles: {arc: 180}, images: lost.npy, values: transmission}"): "lost.npy",
		dir: "no .xtekct",
	} {
		_, err := Scan(path)
		check.Refused(t, err, path, words)
	}
}
