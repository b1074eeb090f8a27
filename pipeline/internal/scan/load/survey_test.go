package load

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
)

func survey(t *testing.T, scan *ct.Scan) Extent {
	src := check.Must(New(scan, Options{}))
	return check.Must(Survey(t.Context(), src))
}

func TestSurvey(t *testing.T) {
	for name, c := range map[string]struct {
		phantom                    string
		radius                     float64
		rows                       int
		offset                     float64
		truncated, overhangs, long bool
	}{
		"inside":         {"part", 10, 64, 0, false, false, false},
		"balls":          {"balls", 10, 64, 0, false, false, false},
		"a rod":          {"rod", 9, 64, 0, false, false, true},
		"a slab":         {"part", 9, 4, 0, false, false, true},
		"a fan":          {"part", 9, 1, 0, false, false, false},
		"just wide":      {"part", 11, 80, 0, true, true, false},
		"wide":           {"cylinder", 13.7, 20, 0, true, true, true},
		"a wide part":    {"part", 15, 1, 0, true, true, false},
		"half a fan":     {"part", 15, 8, 22, false, true, true},
		"wide even then": {"part", 22, 8, -22, true, true, true},
	} {
		for _, beam := range []struct{ photons, air float64 }{{0, 1}, {300, 1}, {20000, 0.9}, {20000, 1.1}} {
			g := geometry(64, c.rows, 18)
			g.Detector.AxisOffset = c.offset
			scan, _ := simulated(c.phantom, c.radius, g, beam.photons, beam.air)
			got, radius := survey(t, scan), 0.0
			if c.truncated {
				radius = 0.95 * c.radius
			}
			if got.Truncated != c.truncated || got.Overhangs != c.overhangs || got.Long != c.long || got.Radius < 0.9*radius || got.Radius > 1.25*radius {
				got.Structure = nil
				t.Errorf("%s, %+v: %+v", name, beam, got)
			}
		}
	}
}

func TestStructureIsWhereTheDetailIs(t *testing.T) {
	p, _ := phantom.Named("cylinder", 9, 1)
	for i := range 7 {
		sin, cos := math.Sincos(float64(i))
		p = append(p, phantom.Ball(r3.Vec{X: 4 * cos, Y: 4 * sin, Z: 3}, 0.9, -p[0].Density))
	}
	g := geometry(128, 128, 9)
	structure := survey(t, p.Scan("", g, 20000, 1)).Structure
	if _, z := g.Detector.Position(0, float64(floats.MaxIdx(structure))); math.Abs(z/3-3) > 1 {
		t.Errorf("most structure at z = %.1f mm, want 3", z/3)
	}
	if air, plain := slices.Max(structure[:10]), structure[80]; air > plain/10 {
		t.Errorf("noise scores %g, against %g for the outline", air, plain)
	}
}

func TestArcOf(t *testing.T) {
	for name, c := range map[string]struct {
		angles        []float64
		closed        bool
		start, length float64
		shares        []float64
	}{
		"one view":       {[]float64{7}, true, 0, 360, []float64{360}},
		"a closing view": {[]float64{0, -120, -240, -360}, true, 0, 360, []float64{60, 120, 120, 60}},
		"uneven":         {[]float64{0, 60, 180, 280}, true, 0, 360, []float64{70, 90, 110, 90}},
		"across zero":    {[]float64{20, 350, 0, 10}, false, 345, 40, []float64{10, 10, 10, 10}},
	} {
		got := ArcOf(c.angles, 360)
		if got.Closed != c.closed || math.Abs(got.Start-c.start)+math.Abs(got.Length-c.length) > 1e-9 || !floats.EqualApprox(got.Shares, c.shares, 1e-9) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
