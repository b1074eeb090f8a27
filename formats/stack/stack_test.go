package stack

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/internal/tiff"
	"fewview/internal/testdata/check"
)

func describe(images string, values Values) Description {
	g := ct.Geometry{Beam: ct.Fan, SourceToAxis: 100, SourceToDetector: 300, Detector: ct.Detector{ColumnPitch: 0.5}}
	return Description{Geometry: g, Angles: Angles{Arc: 360}, Images: images, Values: values}
}

func writeImage(t *testing.T, dir, name string, level int) {
	t.Helper()
	check.Write(t, dir, name, tiff.EncodeCounts(slices.Repeat([]uint16{uint16(level)}, 6), 3))
}

// series describes a folder of images p_1 to p_12, whose levels are 100 times their numbers.
func series(t *testing.T) Description {
	t.Helper()
	d := describe(filepath.Join(t.TempDir(), "scan [2]"), Counts)
	for number := 1; number <= 12; number++ {
		writeImage(t, d.Images, fmt.Sprintf("run7_p_%d.%s", number, []string{"tif", "TIF", "tiff"}[number%3]), 100*number)
	}
	check.Write(t, d.Images, "notes.txt", "")
	check.Write(t, d.Images, "._run7_p_1.tif", "")
	d.WhiteLevel = 2000
	return d
}

func open(t *testing.T, d Description) *ct.Scan {
	t.Helper()
	scan, err := Open(d)
	check.OK(t, err)
	return scan
}

func allValues(t *testing.T, scan *ct.Scan) (values []float32) {
	t.Helper()
	for view := range scan.Geometry.Angles {
		image, err := check.Image(scan, view)
		check.OK(t, err)
		values = append(values, image...)
	}
	return values
}

func expectLevels(t *testing.T, scan *ct.Scan, dark, flat float32) {
	t.Helper()
	var want []float32
	for number := range 12 {
		want = append(want, slices.Repeat([]float32{(100*float32(number+1) - dark) / (flat - dark)}, 6)...)
	}
	if got := allValues(t, scan); !slices.Equal(got, want) || !scan.Transmission {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAFolderReadsInNumericOrderAndIsCorrected(t *testing.T) {
	d := series(t)
	scan := open(t, d)
	check.Warns(t, scan)
	expectLevels(t, scan, 0, 2000)
	if got := scan.Geometry.Detector; got != (ct.Detector{Columns: 3, Rows: 2, ColumnPitch: 0.5, RowPitch: 0.5}) {
		t.Errorf("the detector is %v", got)
	}

	writeImage(t, d.Images, "Dark.tif", 150)
	writeImage(t, d.Images, "Flat.tif", 1500)
	d.WhiteLevel = 0
	scan = open(t, d)
	check.Warns(t, scan, "corrected with Flat.tif", "corrected with Dark.tif")
	expectLevels(t, scan, 150, 1500)

	writeImage(t, d.Images, "open_1.tif", 1700)
	writeImage(t, d.Images, "open_2.tif", 1900)
	d.Flats, d.Darks = filepath.Join(d.Images, "open_*"), filepath.Join(t.TempDir(), "off.npy")
	darks := &ct.Volume{Grid: ct.Grid{NX: 3, NY: 2, NZ: 2}, Data: []float32{10, 10, 10, 10, 10, 10, 30, 30, 30, 30, 30, 30}}
	check.OK(t, formats.WriteVolume(d.Darks, darks))
	scan = open(t, d)
	check.Warns(t, scan, "used neither", "used neither")
	if expectLevels(t, scan, 20, 1800); len(scan.Files) < 17 || !slices.Contains(scan.Files, d.Darks) {
		t.Errorf("the files are %q", scan.Files)
	}
}

func TestOneFileHoldsViewsOrASinogram(t *testing.T) {
	sinogram := filepath.Join(t.TempDir(), "sinogram.tif")
	check.OK(t, formats.WriteVolume(sinogram, &ct.Volume{Grid: ct.Grid{NX: 5, NY: 6, NZ: 1}, Data: check.Ramp("f4", 30)}))
	for path, shape := range map[string][3]int{
		"../testdata/tiff/f4-big-lzw-tiles.tif": {2, 18, 19},
		"../testdata/volumes/c.npy":             {2, 3, 5},
		"../testdata/volumes/fortran.npy":       {2, 3, 5},
		sinogram:                                {6, 1, 5},
	} {
		scan := open(t, describe(path, LineIntegrals))
		g := scan.Geometry
		if got := [3]int{len(g.Angles), g.Detector.Rows, g.Detector.Columns}; got != shape || scan.Transmission || !slices.Equal(allValues(t, scan), check.Ramp("f4", shape[0]*shape[1]*shape[2])) {
			t.Errorf("%s: the shape is %v and the values %v", path, got, allValues(t, scan))
		}
	}
}

func TestAngles(t *testing.T) {
	d := series(t)
	file := check.Write(t, t.TempDir(), "angles.txt", "0\n0.5\n1\n1.5\n2\n2.5\n3\n3.5\n4\n4.5\n5\n5.5\n")
	for _, c := range []struct {
		angles      Angles
		first, step float64
		views       int
		warnings    []string
	}{
		{Angles{Arc: 360}, 0, 30, 12, nil},
		{Angles{Start: 5, Step: 10, Reverse: true}, -5, -10, 12, nil},
		{Angles{Step: 360.0 / 11}, 0, 360.0 / 11, 11, []string{"repeats the first"}},
		{Angles{File: file, Radians: true}, 0, 90 / math.Pi, 12, nil},
		{Angles{File: file}, 0, 0.5, 12, []string{"angles.unit"}},
		{Angles{Step: 30, Radians: true}, 0, 5400 / math.Pi, 12, []string{"angles.unit"}},
	} {
		d.Angles = c.angles
		scan := open(t, d)
		check.Warns(t, scan, c.warnings...)
		for k, angle := range scan.Geometry.Angles {
			if math.Abs(angle-c.first-float64(k)*c.step) > 1e-9 || len(scan.Geometry.Angles) != c.views {
				t.Fatalf("%+v gives %v", c.angles, scan.Geometry.Angles)
			}
		}
	}
}

func TestAnArcWarnsOfADoubtfulNumberOfImages(t *testing.T) {
	d := series(t)
	check.OK(t, os.Remove(filepath.Join(d.Images, "run7_p_1.TIF")))
	for number := 13; number <= 22; number++ {
		writeImage(t, d.Images, fmt.Sprintf("run7_p_%d.tif", number), 1)
	}
	check.Warns(t, open(t, d), "if image 1 is missing", "21 steps")
}

func TestContradictionsAreRefusedByName(t *testing.T) {
	for words, spoil := range map[string]func(d *Description){
		"image 4 is missing":   func(d *Description) { check.OK(t, os.Remove(filepath.Join(d.Images, "run7_p_4.TIF"))) },
		"one numbered series":  func(d *Description) { writeImage(t, d.Images, "preview.tif", 1) },
		"the same number":      func(d *Description) { writeImage(t, d.Images, "run7_p_04.tif", 1) },
		"found no images":      func(d *Description) { d.Images = filepath.Join(d.Images, "q*.tif") },
		"white_level or flats": func(d *Description) { d.WhiteLevel = 0 },
		"keep one":             func(d *Description) { d.Flats = d.Images },
		"values is":            func(d *Description) { d.Values = LineIntegrals },
		"holds integers":       func(d *Description) { d.Values, d.WhiteLevel = Transmission, 0 },
		"the same size":        func(d *Description) { d.Darks = "../testdata/volumes/c.npy" },
		"given 2 columns":      func(d *Description) { d.Geometry.Detector.Columns = 2 },
		"angles.count is 13":   func(d *Description) { d.Angles.Count = 13 },
		"exactly one of":       func(d *Description) { d.Angles.Step = 1 },
		"has 2 angles":         func(d *Description) { d.Angles = Angles{File: check.Write(t, d.Images, "a.csv", "0\n1\n")} },
		"pixel pitch":          func(d *Description) { d.Geometry.Detector.ColumnPitch = 0 },
		"set beam to fan":      func(d *Description) { d.Images, d.Geometry.Beam = filepath.Join(d.Images, "run7_p_3.tif"), ct.Cone },
	} {
		d := series(t)
		spoil(&d)
		_, err := Open(d)
		check.Refused(t, err, words)
	}
}
