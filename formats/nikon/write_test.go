package nikon

import (
	"context"
	"errors"
	"math"
	"os"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

func lineIntegrals(name string, least float32, angles ...float64) (*ct.Scan, *ct.Projections) {
	p := ct.NewProjections(ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 101.5, SourceToDetector: 733.25, Angles: angles,
		Detector: ct.Detector{Columns: 7, Rows: 4, ColumnPitch: 0.2, RowPitch: 0.3, AxisOffset: -1.25, Roll: 0.4},
	})
	for i := range p.Data {
		p.Data[i] = least + float32(i%23)/5
	}
	return ct.NewScan(name, p), p
}

func TestAWrittenScanReadsBack(t *testing.T) {
	dir := t.TempDir() // each scan replaces the one before
	for _, c := range []struct {
		least  float32
		angles []float64
	}{
		{0, []float64{10, 82, 154, 226, 298}},
		{-0.2, []float64{-3, 222.5, 85, 307.25}},
		{-1, []float64{0, -120, -240}}, // far above white
		{0, []float64{0.05}},
	} {
		scan, want := lineIntegrals("../a=b\n[c]", c.least, c.angles...)
		check.OK(t, Write(t.Context(), dir, scan))
		got := open(t, dir)
		check.Warns(t, got)
		g, d := got.Geometry, got.Geometry.Detector
		expectNear(t, "the angles", 1e-8, g.Angles, c.angles)
		expectNear(t, "the geometry", 1e-12, []float64{g.SourceToAxis, g.SourceToDetector, d.ColumnPitch, d.RowPitch, d.AxisOffset, d.RowOffset, d.Roll}, []float64{101.5, 733.25, 0.2, 0.3, -1.25, 0, 0.4})
		for view := range c.angles {
			image, err := check.Image(got, view)
			check.OK(t, err)
			for i, x := range want.Image(view) {
				expectNear(t, "a pixel", 0.5/24000, []float64{float64(image[i])}, []float64{math.Exp(-float64(x))})
			}
		}
		if entries, _ := os.ReadDir(dir); len(entries) != len(c.angles)+2 {
			t.Errorf("the folder holds %v", entries)
		}
	}
}

func TestTransmissionIsWrittenAsItIs(t *testing.T) {
	dir := t.TempDir()
	check.OK(t, Write(t.Context(), dir, open(t, newFolder(t))))
	expectViews(t, open(t, dir), 8, overWhite)
}

func TestWritingLosesNothing(t *testing.T) {
	measured := newFolder(t)
	scan, _ := lineIntegrals("Proj", 0, 0, 180)
	check.Refused(t, Write(t.Context(), measured, scan), "did not write")

	dir := t.TempDir()
	check.OK(t, Write(t.Context(), dir, open(t, measured)))
	check.Refused(t, Write(t.Context(), dir, open(t, dir)), "being read")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Write(cancelled, dir, scan); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	expectViews(t, open(t, dir), 8, overWhite)

	writeImage(t, dir, "Flat.tif", 1)
	check.Refused(t, Write(t.Context(), dir, scan), "Flat.tif")
	scan.Geometry.Beam = ct.Fan
	check.Refused(t, Write(t.Context(), t.TempDir(), scan), "cone")
}
