package nikon

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/formats/internal/tiff"
	"fewview/internal/testdata/check"
)

const columns, rows = 33, 64

// headerWith returns a header of eight views. A change is Key=Value, or a key to remove.
func headerWith(changes ...string) string {
	lines := []string{
		"Name=Proj", "OperatorID=", "InputSeparator=_", "InputFolderName=", "SrcToObject=100.0", "SrcToDetector=500.0",
		"DetectorPixelsX=33", "DetectorPixelsY=64", "DetectorPixelSizeX=0.2", "DetectorPixelSizeY=0.2",
		"Projections=8", "InitialAngle=0.0", "AngularStep=45.0", "WhiteLevel=1000",
	}
	for _, change := range changes {
		key, _, sets := strings.Cut(change, "=")
		if lines = slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, key+"=") }); sets {
			lines = append(lines, change)
		}
	}
	return "[XTekCT]\n" + strings.Join(lines, "\n") + "\n[DICOM]\nName=other\nDICOMTags=<a b=\"1;2#3\"/>\n"
}

// writeImage saves an image whose every pixel is level.
func writeImage(t *testing.T, dir, name string, level int) {
	t.Helper()
	check.Write(t, dir, name, tiff.EncodeCounts(slices.Repeat([]uint16{uint16(level)}, columns*rows), columns))
}

// writeSeries saves images whose levels are 10, 20, 30 and so on.
func writeSeries(t *testing.T, dir, pattern string, first, last int) {
	t.Helper()
	for number := first; number <= last; number++ {
		writeImage(t, dir, fmt.Sprintf(pattern, number), 10*(number-first+1))
	}
}

// newFolder makes a whole scan.
func newFolder(t *testing.T, changes ...string) string {
	t.Helper()
	dir := t.TempDir()
	check.Write(t, dir, "scan.xtekct", headerWith(changes...))
	writeSeries(t, dir, "Proj_%04d.tif", 1, 8)
	return dir
}

func open(t *testing.T, path string) *ct.Scan {
	t.Helper()
	scan, err := Open(path)
	check.OK(t, err)
	return scan
}

// expectViews checks that there are n views, and that view k of a series reads as want(its level).
func expectViews(t *testing.T, scan *ct.Scan, n int, want func(level float64) float64) {
	t.Helper()
	if len(scan.Geometry.Angles) != n {
		t.Fatalf("there are %d views, want %d", len(scan.Geometry.Angles), n)
	}
	for view := range n {
		image, err := check.Image(scan, view)
		check.OK(t, err)
		expectNear(t, fmt.Sprint("view ", view), 1e-6, []float64{float64(slices.Min(image)), float64(slices.Max(image))}, slices.Repeat([]float64{want(10 * float64(view+1))}, 2))
	}
}

func overWhite(level float64) float64 { return level / 1000 }

func expectNear(t *testing.T, what string, tolerance float64, got, want []float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
