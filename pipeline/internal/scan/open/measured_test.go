package open_test

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/open"
)

func TestRealHeaders(t *testing.T) {
	dir := check.Measured(t, "vendors")
	// The voxels and the SkyScan arcs are those that the makers' own reconstructions record.
	for name, want := range map[string]struct {
		views, columns, rows int
		voxel, step          float64
		warning              string
	}{
		"phoenix/A.pca":                      {2000, 1600, 2024, 0.00559693, 0.18, "A00001.tif"},
		"phoenix/AMB-13813 body.pca":         {1200, 1000, 2016, 0.02369524, 0.3, ""},
		"phoenix/CM55388.pca":                {1000, 2024, 2024, 0.03113558, 0.36, ""},
		"phoenix/FMNH-44219.pca":             {2200, 2014, 2024, 0.02279484, 360.0 / 2200, "stacked heights"},
		"phoenix/UF-herp-30304-head.pca":     {3000, 2006, 2016, 0.00922547, 0.12, ""},
		"skyscan/1172":                       {3978, 4000, 2672, 0.00165905, 0.05, "Control010000.tif"},
		"skyscan/1272/Tooth001.log":          {319, 1632, 1092, 0.00855949, 0.6, "5 stacked heights"},
		"skyscan/1272/Tooth001~01.log":       {319, 1632, 1092, 0.00855949, 0.6, "Tooth001~0100000000.tif"},
		"skyscan/2211-offset":                {600, 3776, 1536, 0.04, 0.6, "panel positions"},
		"skyscan/2214/104016.log":            {1104, 1536, 972, 0.01300145, -0.2, ""},
		"skyscan/2214/104016~01.log":         {1104, 1536, 972, 0.01300145, -0.2, ""},
		"rx-solutions/Al-part":               {1120, 1432, 2872, 0.056937, 360.0 / 1120, "leans by 0.45°"},
		"rx-solutions/Wire-Cu-2mm-17.54umvx": {1472, 1912, 1912, 0.0175384, 360.0 / 1472, "img_00000.tif"},
		"zeiss":                              {7, 256, 256, 0.00015578948, -15, "no flat field"},
		"zeiss/test_chip00.xrm":              {1, 512, 512, 0.00007789474, 0, "AcquisitionMode"},
	} {
		scan, err := open.Scan(filepath.Join(dir, name))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		g, d := scan.Geometry, scan.Geometry.Detector
		n := len(g.Angles)
		step := (g.Angles[n-1] - g.Angles[0]) / float64(max(n-1, 1))
		if n != want.views || d.Columns != want.columns || d.Rows != want.rows || len(scan.Keys) < 4 ||
			math.Abs(d.ColumnPitch/g.Magnification()/want.voxel-1) > 1e-3 || math.Abs(step-want.step) > 1e-3*math.Abs(want.step) {
			t.Errorf("%s has %d views %v° apart on %+v, from the keys %q", name, n, step, d, scan.Keys)
		}
		check.Contains(t, strings.Join(scan.Warnings, "\n"), want.warning)
		if strings.HasPrefix(name, "zeiss") {
			if err := scan.Images.ReadImage(make([]float32, d.Rows*d.Columns), n-1, g.AllRows()); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	check.Contains(t, complaints(filepath.Join(dir, "skyscan/1272")), "refused", "stacked heights", "Tooth001~01.log")
}
