package ct_test

import (
	"errors"
	"flag"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"
	"pgregory.net/rapid"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

// TestMain seeds the property tests. The flag -rapid.seed=0 draws new cases.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func scanner() ct.Geometry {
	return ct.Geometry{Beam: ct.Cone, SourceToAxis: 100, SourceToDetector: 500, Angles: []float64{0, 90},
		Detector: ct.Detector{Columns: 5, Rows: 4, ColumnPitch: 0.2, RowPitch: 0.4}}
}

func between(t *rapid.T, name string, from, to float64) float64 {
	return rapid.Float64Range(from, to).Draw(t, name)
}

func anyGeometry(t *rapid.T) ct.Geometry {
	return ct.Geometry{
		Beam:         rapid.SampledFrom([]ct.Beam{ct.Cone, ct.Fan, ct.Parallel}).Draw(t, "beam"),
		SourceToAxis: between(t, "to axis", 40, 200), SourceToDetector: between(t, "to detector", 200, 400),
		Angles: []float64{between(t, "angle", -400, 400)},
		Detector: ct.Detector{
			Columns: rapid.IntRange(8, 70).Draw(t, "columns"), Rows: rapid.IntRange(2, 70).Draw(t, "rows"),
			ColumnPitch: between(t, "column pitch", 0.2, 2), RowPitch: between(t, "row pitch", 0.2, 2),
			AxisOffset: between(t, "axis offset", -4, 4), RowOffset: between(t, "row offset", -9, 9), Roll: between(t, "roll", -10, 10),
		},
	}
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-8 }

func TestProjectionFollowsTheLineFromTheSource(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := anyGeometry(t)
		p := r3.Vec{X: between(t, "x", -20, 20), Y: between(t, "y", -20, 20), Z: between(t, "z", -20, 20)}
		sin, cos := math.Sincos(g.Angles[0] * math.Pi / 180)
		source, forward, across := r3.Scale(g.SourceToAxis, r3.Vec{X: sin, Y: -cos}), r3.Vec{X: -sin, Y: cos}, r3.Vec{X: cos, Y: sin}
		hit := p
		if g.Beam != ct.Parallel {
			hit = r3.Add(source, r3.Scale(g.SourceToDetector/r3.Dot(r3.Sub(p, source), forward), r3.Sub(p, source)))
		}
		if g.Beam == ct.Fan {
			hit.Z = p.Z * g.SourceToDetector / g.SourceToAxis
		}
		u, w := g.View(0).Project(p)
		if !near(u, r3.Dot(hit, across)) || !near(w, hit.Z) {
			t.Fatalf("projected to (%g, %g), want %v", u, w, hit)
		}
		point, direction := g.View(0).Ray(u, w)
		if miss := r3.Norm(r3.Cross(r3.Sub(p, point), direction)); !near(miss, 0) || !near(r3.Norm(direction), 1) || r3.Dot(direction, forward) <= 0 {
			t.Fatalf("the ray along %v misses by %g", direction, miss)
		}
	})
}

func TestDetectorSigns(t *testing.T) {
	d := scanner().Detector
	d.AxisOffset, d.RowOffset = 1, 0.5
	if u, v := d.Position(4, 0); !near(u, 0.2) || !near(v, 0.8) {
		t.Errorf("the top right pixel is at (%g, %g), want (0.2, 0.8)", u, v)
	}
	d.Roll = 30
	if column, _ := d.Pixel(0, 0.4); !near(column, 2) {
		t.Errorf("the axis leans to column %g, want 2", column)
	}
}

func TestPixelsKeepTheirPlaces(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := anyGeometry(t)
		column, row := between(t, "column", 0, 8), between(t, "row", 0, 8)
		same := func(what string, d ct.Detector, wantColumn, wantRow float64) {
			if c, r := g.Detector.Pixel(d.Position(column, row)); !near(c, wantColumn) || !near(r, wantRow) {
				t.Fatalf("%s: pixel (%g, %g), want (%g, %g)", what, c, r, wantColumn, wantRow)
			}
		}
		same("there and back", g.Detector, column, row)
		same("selected", g.SelectRows(ct.Span{Start: 1, End: 2}).Detector, column, row+1)
		factor := rapid.IntRange(1, 8).Draw(t, "factor")
		across, down := float64(factor), float64(min(factor, g.Detector.Rows))
		same("binned", g.Detector.Bin(factor), column*across+(across-1)/2, row*down+(down-1)/2)
	})
}

func TestValidateNamesTheFault(t *testing.T) {
	check.OK(t, scanner().Validate())
	for want, spoil := range map[string]func(*ct.Geometry){
		"the beam":        func(g *ct.Geometry) { g.Beam = "helix" },
		"5 × 0 pixels":    func(g *ct.Geometry) { g.Detector.Rows = 0 },
		"32769 × 4":       func(g *ct.Geometry) { g.Detector.Columns = ct.MaxDetectorSide + 1 },
		"pitch":           func(g *ct.Geometry) { g.Detector.RowPitch = math.NaN() },
		"axis offset":     func(g *ct.Geometry) { g.Detector.AxisOffset = -3 },
		"row offset":      func(g *ct.Geometry) { g.Detector.RowOffset = math.Inf(1) },
		"roll":            func(g *ct.Geometry) { g.Detector.Roll = 90 },
		"between the two": func(g *ct.Geometry) { g.SourceToAxis = 600 },
		"0 views":         func(g *ct.Geometry) { g.Angles = nil },
		"view 2":          func(g *ct.Geometry) { g.Angles[1] = math.NaN() },
	} {
		g := scanner()
		spoil(&g)
		check.Refused(t, g.Validate(), want)
	}
}

func TestEvenlySpaced(t *testing.T) {
	for total := 1; total < 50; total++ {
		for keep := 1; keep <= total; keep++ {
			got := ct.EvenlySpaced(total, keep)
			for i, index := range got {
				if index >= total || math.Abs(float64(index)-float64(i*total)/float64(keep)) > 0.5 {
					t.Fatalf("%d of %d: %v", keep, total, got)
				}
			}
			if len(slices.Compact(got)) != keep {
				t.Fatalf("%d of %d repeats an index", keep, total)
			}
		}
	}
}

func TestProjectionsGiveCopiesOfTheirParts(t *testing.T) {
	p := ct.NewProjections(scanner())
	for i := range p.Data {
		p.Data[i] = float32(i)
	}
	rows, image := ct.Span{Start: 1, End: 3}, make([]float32, 10)
	part, err := p.Read(t.Context(), []int{1, 0}, rows)
	check.OK(t, errors.Join(err, ct.NewScan("", p).Images.ReadImage(image, 1, rows)))
	if !slices.Equal(image, p.Data[25:35]) || !slices.Equal(part.Data, slices.Concat(image, p.Data[5:15])) || !slices.Equal(part.Geometry.Angles, []float64{90, 0}) {
		t.Errorf("read %v at %v, and the image %v", part.Data, part.Geometry.Angles, image)
	}
	if clear(part.Data); p.Row(1, 1)[0] != 25 {
		t.Error("the part shares the whole's memory")
	}
}
