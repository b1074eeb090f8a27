package fdk

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
)

// geometry has a field of view of 24 mm, at 0.5 mm a pixel.
func geometry(beam ct.Beam, rows, views int, arc float64) ct.Geometry {
	g := ct.Geometry{Beam: beam, SourceToAxis: 45, SourceToDetector: 135, Angles: check.Angles(views, 20, arc)}
	g.Detector = ct.Detector{Columns: 48, Rows: rows, ColumnPitch: g.Magnification() / 2, RowPitch: g.Magnification() / 2}
	return g
}

func bar(x, y, radius float64) phantom.Phantom {
	return phantom.Phantom{{Shape: phantom.Cylinder, Centre: r3.Vec{X: x, Y: y}, HalfSize: r3.Vec{X: radius, Y: radius, Z: 500}, Density: 0.05}}
}

func source(scan *ct.Scan, o load.Options) *load.Source { return check.Must(load.New(scan, o)) }

func reconstruct(tb testing.TB, src ct.Source, grid ct.Grid, o Options) *ct.Volume {
	return check.Must(Reconstruct(tb.Context(), src, grid, o))
}

func simulate(p phantom.Phantom, g ct.Geometry) *load.Source {
	return source(p.Scan("simulated", g, 0, 0), load.Options{})
}

func eachVoxel(v *ct.Volume, visit func(at r3.Vec, value float64)) {
	g := v.Grid
	for i, value := range v.Data {
		visit(r3.Vec{X: g.X(float64(i % g.NX)), Y: g.Y(float64(i / g.NX % g.NY)), Z: g.Z(float64(i / g.NX / g.NY))}, float64(value))
	}
}

// worstWithin is the largest relative departure from 0.05/mm within a radius of (x, y).
func worstWithin(v *ct.Volume, x, y, radius float64) (worst float64) {
	eachVoxel(v, func(at r3.Vec, value float64) {
		if math.Hypot(at.X-x, at.Y-y) < radius {
			worst = max(worst, math.Abs(value/0.05-1))
		}
	})
	return worst
}

func TestAnOffCentreBarHasItsTrueValue(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, change := range map[string]func(*ct.Geometry){
		"a full turn":       func(*ct.Geometry) {},
		"a closing view":    func(g *ct.Geometry) { g.Angles = append(g.Angles, 380) },
		"two turns":         func(g *ct.Geometry) { g.Angles = geometry(g.Beam, 1, 240, 720).Angles },
		"a short scan":      func(g *ct.Geometry) { g.Angles = geometry(g.Beam, 1, 100, 212).Angles },
		"a short scan back": func(g *ct.Geometry) { g.Angles = geometry(g.Beam, 1, 120, -290).Angles },
		"bunched, shuffled": func(g *ct.Geometry) {
			for i, b := range g.Angles {
				g.Angles[i] += 20 * math.Sin(2*b*radiansPerDegree)
			}
			random.Shuffle(len(g.Angles), func(i, j int) { g.Angles[i], g.Angles[j] = g.Angles[j], g.Angles[i] })
		},
		"a slight offset":     func(g *ct.Geometry) { g.Detector.AxisOffset = 4.7 },
		"half a fan":          func(g *ct.Geometry) { g.Detector.Columns, g.Detector.AxisOffset = 32, 9.3 },
		"the other half":      func(g *ct.Geometry) { g.Detector.Columns, g.Detector.AxisOffset = 32, -9.3 },
		"oblong pixels":       func(g *ct.Geometry) { g.Detector.RowPitch *= 1.7 },
		"pixels of a quarter": func(g *ct.Geometry) { g.Detector.Columns *= 4; g.Detector.ColumnPitch /= 4 },
	} {
		for _, beam := range []ct.Beam{ct.Cone, ct.Fan, ct.Parallel} {
			for _, rows := range []int{1, 3} {
				g := geometry(beam, rows, 150, 360)
				change(&g)
				volume := reconstruct(t, simulate(bar(3, -2, 7.5), g), ct.NewGrid(48, rows, 0.5), Options{})
				if worst := worstWithin(volume, 3, -2, 6); !(worst < 0.02) {
					t.Errorf("%s, %s beam, %d rows: off by %.1f%%", name, beam, rows, 100*worst)
				}
				if warnings := Warnings(g); warnings != nil {
					t.Errorf("%s, %s beam: %q", name, beam, warnings)
				}
			}
		}
	}
}

func TestAPartIsRightWayUp(t *testing.T) {
	part, _ := phantom.Named("part", 11, 1)
	grid := ct.NewGrid(32, 20, 0.75)
	grid.CentreZ = 1.1
	truth := part.Volume(grid)
	for _, beam := range []ct.Beam{ct.Cone, ct.Fan, ct.Parallel} {
		g := geometry(beam, 48, 60, 360)
		g.SourceToAxis, g.SourceToDetector, g.Detector.RowOffset, g.Detector.AxisOffset, g.Detector.Roll = 150, 450, 2.3, 0.4, 3
		volume := reconstruct(t, simulate(part, g), grid, Options{})
		if e := check.Distance(volume.Data, truth.Data); !(e < 0.1) {
			t.Errorf("%s beam: relative error %.3f", beam, e)
		}
		eachVoxel(volume, func(at r3.Vec, value float64) {
			if math.Hypot(at.X, at.Y) > grid.Support && value != 0 {
				t.Fatalf("%s beam: %g outside the support, at %v", beam, value, at)
			}
		})
	}
}

func TestAWideLongBarHasNoRimAndWholeEndSlices(t *testing.T) {
	for _, offset := range []float64{0, 2, 12} {
		g := geometry(ct.Cone, 8, 120, 360)
		g.Detector.AxisOffset = offset
		field := 12 + offset/2
		volume := reconstruct(t, simulate(bar(0, 0, 1.3*field), g), ct.NewGrid(int(4*field), 8, 0.5), Options{})
		if worst := worstWithin(volume, 0, 0, field); !(worst < 0.03) {
			t.Errorf("offset %g: off by %.1f%%", offset, 100*worst)
		}
	}
}

// spy records the most that any read asks for.
type spy struct {
	ct.Source
	views, rows int
}

func (s *spy) Read(ctx context.Context, views []int, rows ct.Span) (*ct.Projections, error) {
	s.views, s.rows = max(s.views, len(views)), max(s.rows, rows.Len())
	return s.Source.Read(ctx, views, rows)
}

func TestASlabIsStreamedAndMatchesTheWhole(t *testing.T) {
	balls, _ := phantom.Named("balls", 10, 1)
	src, grid, slab := simulate(balls, geometry(ct.Cone, 48, 100, 360)), ct.NewGrid(24, 24, 1), ct.Span{Start: 6, End: 8}
	whole := reconstruct(t, src, grid, Options{Threads: 1})
	watched := &spy{Source: src}
	var progress []int
	part := reconstruct(t, watched, grid.Slab(slab), Options{Threads: 3, Progress: func(done, total int) { progress = append(progress, done, total) }})
	if e := check.Distance(part.Data, whole.Slab(slab).Data); !(e < 1e-4) {
		t.Errorf("the slab differs by %g", e)
	}
	if watched.views > batchViews || watched.rows > 12 || !slices.Equal(progress, []int{64, 100, 100, 100}) {
		t.Errorf("read up to %d views of %d rows, with progress %v", watched.views, watched.rows, progress)
	}
}

func TestEachWindowKeepsTheLevelAndIsQuieterThanTheLast(t *testing.T) {
	g, last := geometry(ct.Fan, 1, 180, 360), math.Inf(1)
	for _, w := range windows {
		o, grid := Options{Window: w.name}, ct.NewGrid(48, 1, 0.5)
		clean := reconstruct(t, simulate(bar(0, 0, 10), g), grid, o)
		noisy := reconstruct(t, source(bar(0, 0, 10).Scan("", g, 5000, 1), load.Options{}), grid, o)
		worst, noise := worstWithin(clean, 0, 0, 8), check.Distance(noisy.Data, clean.Data)
		if !(worst < 0.01 && noise < last) {
			t.Errorf("%s: off by %.1f%%, with noise %.4f after %.4f", w.name, 100*worst, noise, last)
		}
		last = noise
	}
}

func TestBeamHardeningIsUndone(t *testing.T) {
	g := geometry(ct.Fan, 1, 90, 360)
	p := check.Must(simulate(bar(0, 0, 10), g).Read(t.Context(), g.AllViews(), g.AllRows()))
	for i, v := range p.Data {
		p.Data[i] = float32(math.Sqrt(1+2*float64(v)) - 1) // the root of m + m²/2 = v
	}
	worst := func(polynomial ...float64) float64 {
		src := source(ct.NewScan("", p), load.Options{BeamHardening: polynomial})
		return worstWithin(reconstruct(t, src, ct.NewGrid(48, 1, 0.5), Options{}), 0, 0, 8)
	}
	if before, after := worst(), worst(0, 1, 0.5); before < 0.2 || !(after < 0.01) {
		t.Errorf("off by %.1f%% before and %.1f%% after", 100*before, 100*after)
	}
}

func TestWarnings(t *testing.T) {
	gapped, offset := geometry(ct.Fan, 1, 360, 360), geometry(ct.Cone, 2, 100, 240)
	gapped.Angles = slices.Concat(gapped.Angles[:150], gapped.Angles[180:330])
	offset.Detector.AxisOffset = 15
	for want, g := range map[string]ct.Geometry{
		"span 190°, and FDK needs 209.9°": geometry(ct.Cone, 2, 95, 190),
		"span 120°, and FDK needs 180°":   geometry(ct.Parallel, 1, 60, 120),
		"in degrees":                      geometry(ct.Fan, 1, 60, 2*math.Pi),
		"a gap of 31°":                    gapped,
		"nearer side":                     offset,
	} {
		if got := Warnings(g); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want one warning with %q", got, want)
		}
	}
	for _, g := range []ct.Geometry{geometry(ct.Parallel, 1, 60, 180), geometry(ct.Cone, 2, 3, 360)} {
		if got := Warnings(g); got != nil {
			t.Errorf("%d views: %q", len(g.Angles), got)
		}
	}
}

func TestRefusals(t *testing.T) {
	src, grid := simulate(bar(0, 0, 5), geometry(ct.Cone, 4, 8, 360)), ct.NewGrid(16, 2, 1)
	huge := ct.NewProjections(src.Describe())
	huge.Data[70] = float32(math.Inf(1))
	for want, c := range map[string]struct {
		src    ct.Source
		grid   ct.Grid
		window string
	}{
		"shepp-logan":        {src, grid, "ramp"},
		"reaches the source": {src, ct.NewGrid(100, 1, 1), ""},
		"no detector row":    {src, grid.Slab(ct.Span{Start: 50, End: 52}), ""},
		"0 × 0":              {src, ct.Grid{}, ""},
		"overflowed":         {huge, ct.NewGrid(48, 4, 0.5), ""},
	} {
		_, err := Reconstruct(t.Context(), c.src, c.grid, Options{Window: c.window})
		check.Refused(t, err, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Reconstruct(ctx, src, grid, Options{Progress: func(int, int) { cancel() }}); err != nil {
		t.Errorf("cancelled when done: %v", err)
	}
	if _, err := Reconstruct(ctx, src, grid, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func TestTinyScansGiveFiniteVolumes(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for i := range 200 {
		g := geometry([]ct.Beam{ct.Cone, ct.Fan, ct.Parallel}[i%3], 1+random.IntN(3), 1+random.IntN(4), 720*random.Float64())
		g.Detector.Columns = 1 + random.IntN(9)
		g.Detector.AxisOffset = float64(g.Detector.Columns) * float64(random.IntN(5)-2) / 4
		reconstruct(t, simulate(bar(0, 0, 4*random.Float64()), g), ct.NewGrid(1+random.IntN(9), 1+random.IntN(g.Detector.Rows), 0.1+random.Float64()), Options{})
	}
}

func BenchmarkReconstruct(b *testing.B) {
	g := geometry(ct.Cone, 256, 64, 360)
	g.SourceToAxis, g.SourceToDetector, g.Detector.Columns = 500, 1500, 256
	p := ct.NewProjections(g)
	for b.Loop() {
		reconstruct(b, p, ct.NewGrid(256, 256, 0.5), Options{})
	}
}

func TestABoxOffTheAxisIsPartOfTheWholeVolume(t *testing.T) {
	for _, beam := range []ct.Beam{ct.Cone, ct.Fan, ct.Parallel} {
		src, grid := simulate(bar(3, -2, 7.5), geometry(beam, 8, 60, 360)), ct.NewGrid(48, 4, 0.5)
		whole := reconstruct(t, src, grid, Options{})
		const left, top = 28, 20
		box := grid
		box.NX, box.NY, box.CentreX, box.CentreY = 16, 22, grid.X(left+7.5), grid.Y(top+10.5)
		var want []float32
		for slice := range box.NZ {
			for row := range box.NY {
				want = append(want, whole.Row(slice, top+row)[left:][:box.NX]...)
			}
		}
		if got := check.Distance(reconstruct(t, src, box, Options{}).Data, want); !(got < 1e-4) {
			t.Errorf("%s beam: the box differs by %g", beam, got)
		}
	}
}
