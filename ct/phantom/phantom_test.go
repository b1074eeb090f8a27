package phantom

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"
	"gonum.org/v1/gonum/stat"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

func geometry(beam ct.Beam, columns, rows, views int) ct.Geometry {
	pitch := 44 / float64(columns)
	return ct.Geometry{Beam: beam, SourceToAxis: 50, SourceToDetector: 100, Angles: check.FullTurn(views),
		Detector: ct.Detector{Columns: columns, Rows: rows, ColumnPitch: pitch, RowPitch: pitch}}
}

func named(tb testing.TB, name string, seed uint64) Phantom {
	tb.Helper()
	p, err := Named(name, 10, seed)
	check.OK(tb, err)
	return p
}

func read(tb testing.TB, scan *ct.Scan, view int, rows ct.Span) []float32 {
	tb.Helper()
	image := make([]float32, rows.Len()*scan.Geometry.Detector.Columns)
	check.OK(tb, scan.Images.ReadImage(image, view, rows))
	return image
}

func TestChordsMatchFormulas(t *testing.T) {
	size, x, z := r3.Vec{X: 1, Y: 2, Z: 3}, r3.Vec{X: 1}, r3.Vec{Z: 1}
	for name, c := range map[string]struct {
		solid            Solid
		point, direction r3.Vec
		want             float64
	}{
		"ball":             {Ball(r3.Vec{Y: 3}, 5, 1), r3.Vec{}, x, 8},
		"along a cylinder": {Solid{Shape: Cylinder, HalfSize: size}, r3.Vec{Y: 1.9}, z, 6},
		"beside it":        {Solid{Shape: Cylinder, HalfSize: size}, r3.Vec{X: 1.1}, z, 0},
		"above it":         {Solid{Shape: Cylinder, HalfSize: size}, r3.Vec{Z: 3.1}, x, 0},
		"below a box":      {Solid{Shape: Box, HalfSize: size}, r3.Vec{Z: -3.1}, x, 0},
		"a box's diagonal": {Solid{Shape: Box, HalfSize: size}, r3.Vec{}, r3.Unit(size), 2 * math.Sqrt(14)},
		"leaning to +y":    {Solid{Shape: Cylinder, HalfSize: size, Tilt: 45, Turn: 90}, r3.Vec{}, r3.Unit(r3.Vec{Y: 1, Z: 1}), 6},
	} {
		c.solid.Density = 1
		if got := (Phantom{c.solid}).LineIntegral(c.point, c.direction); !(math.Abs(got-c.want) < 1e-9) {
			t.Errorf("%s: chord %g, want %g", name, got, c.want)
		}
	}
}

func TestChordsMatchMarching(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	vec := func(from, to float64) r3.Vec {
		draw := func() float64 { return from + (to-from)*random.Float64() }
		return r3.Vec{X: draw(), Y: draw(), Z: draw()}
	}
	for i := range 150 {
		b := Solid{Shape(i % 3), vec(-1, 1), vec(0.5, 2), 180 * random.Float64(), 360 * random.Float64(), 1}.place()
		r, want := ray{vec(-1, 1), r3.Unit(vec(-1, 1))}, 0.0
		for along := -8.0; along < 8; along += 0.002 {
			if b.clearance(r3.Add(r.point, r3.Scale(along, r.direction))) < 0 {
				want += 0.002
			}
		}
		if got := b.chord(&r); !(math.Abs(got-want) < 0.004) {
			t.Fatalf("%+v: chord %g, want %g", b.Solid, got, want)
		}
	}
}

func TestVolumeHoldsTheSolidsMassInItsPlace(t *testing.T) {
	grid, centre := ct.NewGrid(30, 24, 0.5), r3.Vec{X: 1.1, Y: 2.2, Z: -0.7}
	for shape, unitVolume := range map[Shape]float64{Ellipsoid: 4 * math.Pi / 3, Cylinder: 2 * math.Pi, Box: 8} {
		volume := Phantom{{shape, centre, r3.Vec{X: 2, Y: 1.5, Z: 3}, 25, 40, 0.1}}.Volume(grid)
		mass, moment := 0.0, r3.Vec{}
		for i, value := range volume.Data {
			at := r3.Vec{X: grid.X(float64(i % 30)), Y: grid.Y(float64(i / 30 % 30)), Z: grid.Z(float64(i / 900))}
			mass, moment = mass+float64(value), r3.Add(moment, r3.Scale(float64(value), at))
		}
		if got, want := mass*0.125, 0.9*unitVolume; math.Abs(got/want-1) > 0.005 {
			t.Errorf("shape %d: mass %g, want %g", shape, got, want)
		}
		if got := r3.Scale(1/mass, moment); r3.Norm(r3.Sub(got, centre)) > 0.005 {
			t.Errorf("shape %d: centre %v, want %v", shape, got, centre)
		}
	}
}

func TestCullingLosesNothing(t *testing.T) {
	for _, beam := range []ct.Beam{ct.Cone, ct.Fan, ct.Parallel} {
		g := geometry(beam, 24, 18, 7)
		g.Detector.AxisOffset, g.Detector.RowOffset, g.Detector.Roll = 2.5, -1, 8
		p := named(t, "part", 1)
		for i, got := range read(t, p.Scan("", g, 0, 0), 3, g.AllRows()) {
			want := 0.0
			for _, at := range coarsePixelSamples {
				want += p.LineIntegral(g.View(3).Ray(g.Detector.Position(float64(i%24)+at.column, float64(i/24)+at.row))) / 4
			}
			if !(math.Abs(want+math.Log(float64(got))) < 1e-5) {
				t.Fatalf("%s, pixel %d: transmission %g, want exp(−%g)", beam, i, got, want)
			}
		}
	}
}

func TestNoiseIsPoissonAndRepeatable(t *testing.T) {
	g := geometry(ct.Cone, 200, 200, 2)
	for _, photons := range []float64{5, 150, 20000} {
		scan := Phantom{}.Scan("", g, photons, 1)
		counts := func(scan *ct.Scan, view int) (counts []float64) {
			for _, value := range read(t, scan, view, g.AllRows()) {
				counts = append(counts, float64(value)*photons)
			}
			return counts
		}
		first := counts(scan, 0)
		if mean, variance := stat.MeanVariance(first, nil); math.Abs(mean-photons) > 0.02*math.Sqrt(photons) || math.Abs(variance/photons-1) > 0.03 {
			t.Errorf("%g photons: mean %g, variance %g", photons, mean, variance)
		}
		for what, other := range map[string][]float64{
			"view": counts(scan, 1), "seed": counts(Phantom{}.Scan("", g, photons, 2), 0), "row": slices.Concat(first[200:], first[:200]),
		} {
			if r := stat.Correlation(first, other, nil); math.Abs(r) > 0.02 {
				t.Errorf("%g photons: the next %s correlates at %g", photons, what, r)
			}
		}
		if !slices.Equal(read(t, scan, 1, ct.Span{Start: 7, End: 9}), read(t, scan, 1, g.AllRows())[1400:1800]) {
			t.Errorf("%g photons: rows read alone differ", photons)
		}
	}
}

func TestNamedPhantomsKeepTheirPromises(t *testing.T) {
	grid, g := ct.NewGrid(56, 44, 0.4), geometry(ct.Cone, 48, 48, 12)
	for _, name := range Names() {
		p := named(t, name, 3)
		for i, value := range p.Volume(grid).Data {
			outside := math.Hypot(grid.X(float64(i%56)), grid.Y(float64(i/56%56))) > 10 || name != "rod" && math.Abs(grid.Z(float64(i/56/56))) > 7.5
			if value < -1e-6 || outside && value != 0 {
				t.Fatalf("%s: voxel %d is %g", name, i, value)
			}
		}
		peak := 0.0
		for view := range g.Angles {
			peak = max(peak, -math.Log(float64(slices.Min(read(t, p.Scan("", g, 0, 0), view, g.AllRows())))))
		}
		if peak < 2 || peak > 3 {
			t.Errorf("%s: line integrals peak at %g", name, peak)
		}
	}
	if !slices.Equal(named(t, "part", 1), named(t, "part", 1)) || slices.Equal(named(t, "part", 1), named(t, "part", 2)) {
		t.Error("the seed does not decide the part")
	}
}

func TestNamedRefusesBadInput(t *testing.T) {
	for name, radius := range map[string]float64{"prat": 1, "part": 0, "rod": math.NaN()} {
		if _, err := Named(name, radius, 0); !errors.As(err, new(*ct.InputError)) {
			t.Errorf("%s of radius %g: error %v", name, radius, err)
		}
	}
}

func BenchmarkScan(b *testing.B) {
	for name, g := range map[string]ct.Geometry{"96×96": geometry(ct.Cone, 96, 96, 720), "2000×4": geometry(ct.Cone, 2000, 4, 3142)} {
		scan := named(b, "part", 1).Scan("", g, 20000, 1)
		b.Run(name, func(b *testing.B) {
			for view := 0; b.Loop(); view++ {
				read(b, scan, view*7%len(g.Angles), g.AllRows())
			}
		})
	}
}
