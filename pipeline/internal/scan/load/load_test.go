package load

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
)

// geometry has a field of view of radius 10 mm.
func geometry(columns, rows, views int) ct.Geometry {
	pitch := 60 / float64(columns)
	return ct.Geometry{Beam: ct.Cone, SourceToAxis: 100, SourceToDetector: 300, Angles: check.FullTurn(views),
		Detector: ct.Detector{Columns: columns, Rows: rows, ColumnPitch: pitch, RowPitch: pitch}}
}

// drawn gives a scan whose pixels are a function of their place in mm.
func drawn(g ct.Geometry, transmission bool, value func(u, v float64) float64) (*ct.Scan, *ct.Projections) {
	p, d := ct.NewProjections(g), g.Detector
	for i := range p.Data {
		p.Data[i] = float32(value(d.Position(float64(i%d.Columns), float64(i/d.Columns%d.Rows))))
	}
	scan := ct.NewScan("drawn", p)
	scan.Transmission = transmission
	return scan, p
}

// simulated gives a noisy scan in memory whose open beam reads air.
func simulated(name string, radius float64, g ct.Geometry, photons, air float64) (*ct.Scan, *ct.Projections) {
	scan := check.Must(phantom.Named(name, radius, 1)).Scan("simulated", g, photons, 1)
	p := check.InMemory(scan)
	for i := range p.Data {
		p.Data[i] *= float32(air)
	}
	return scan, p
}

func readAll(tb testing.TB, scan *ct.Scan, o Options) (*Source, *ct.Projections) {
	src := check.Must(New(scan, o))
	p := check.Must(src.Read(tb.Context(), src.Describe().AllViews(), src.Describe().AllRows()))
	return src, p
}

func expectWarning(t *testing.T, what string, src *Source, want string) {
	t.Helper()
	if got := strings.Join(src.Warnings(), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
		t.Errorf("%s: warnings %q, want %q", what, got, want)
	}
}

func TestBinningAndUnrollingKeepEveryPixelInItsPlace(t *testing.T) {
	g := geometry(65, 49, 1)
	g.Detector.AxisOffset, g.Detector.RowOffset, g.Detector.Roll, g.Detector.RowPitch = 3.3, -2, 4, 0.7
	plane := func(u, v float64) float64 { return 1 + 0.02*u + 0.03*v }
	scan, _ := drawn(g, false, plane)
	for _, bin := range []int{1, 2, 3} {
		_, p := readAll(t, scan, Options{Bin: bin})
		d := p.Geometry.Detector
		for row := d.Rows / 4; row < d.Rows*3/4; row++ {
			for column := d.Columns / 4; column < d.Columns*3/4; column++ {
				if got, want := p.Row(0, row)[column], plane(d.Position(float64(column), float64(row))); d.Roll != 0 || math.Abs(float64(got)-want) > 1e-5 {
					t.Fatalf("bin %d, roll %g: pixel (%d, %d) is %g, want %g", bin, d.Roll, column, row, got, want)
				}
			}
		}
	}
}

func TestTransmissionIsAveragedBeforeItsLog(t *testing.T) {
	scan, p := drawn(geometry(2, 2, 1), true, func(_, _ float64) float64 { return 0 })
	copy(p.Data, []float32{1, 0.5, 0.25, 0.25})
	_, got := readAll(t, scan, Options{Bin: 2, BeamHardening: []float64{1, 2, 3}})
	if want := 1 + 2*math.Ln2 + 3*math.Ln2*math.Ln2; math.Abs(float64(got.Data[0])-want) > 1e-6 || got.Geometry.Beam != ct.Fan {
		t.Errorf("%g in a %s beam, want %g in a fan", got.Data, got.Geometry.Beam, want)
	}
	if got := Bin(p, 2); !slices.Equal(got.Data, []float32{0.5}) || got.Geometry.Beam != ct.Fan {
		t.Errorf("Bin gave %g in a %s beam", got.Data, got.Geometry.Beam)
	}
}

func TestAnyPartReadsAsInTheWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		g := geometry(4+random.IntN(20), 1+random.IntN(20), 3)
		g.Detector.Roll, g.Detector.RowOffset = float64(random.IntN(3)-1)*30*random.Float64(), 20*random.NormFloat64()
		scan, raw := drawn(g, true, func(_, _ float64) float64 { return random.Float64() - 0.1 })
		clear(raw.Image(1)[:g.Detector.Columns*random.IntN(g.Detector.Rows+1)])
		src, whole := readAll(t, scan, Options{Bin: random.IntN(4), Threads: random.IntN(4), MeasureAir: random.IntN(2) == 0})
		start := random.IntN(whole.Geometry.Detector.Rows)
		rows := ct.Span{Start: start, End: start + 1 + random.IntN(whole.Geometry.Detector.Rows-start)}
		part, err := src.Read(t.Context(), []int{2, 1}, rows)
		if err != nil || !slices.Equal(part.Data, whole.Select([]int{2, 1}, rows).Data) {
			t.Fatalf("%+v, rows %v: the part differs, or %v", g.Detector, rows, err)
		}
	}
}

// spy records what is read, and holds each read back until two are under way.
type spy struct {
	ct.ImageReader
	together sync.WaitGroup
	mutex    sync.Mutex
	reads    map[int]ct.Span
}

func (s *spy) ReadImage(dst []float32, view int, rows ct.Span) error {
	s.together.Done()
	s.together.Wait()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.reads[view] = rows
	return s.ImageReader.ReadImage(dst, view, rows)
}

func TestOnlyWhatIsNeededIsReadAndInParallel(t *testing.T) {
	g := geometry(16, 40, 12)
	g.Angles = append(g.Angles, 360)
	scan, p := drawn(g, true, func(_, _ float64) float64 { return 1 })
	watcher := &spy{ImageReader: p, reads: map[int]ct.Span{}}
	watcher.together.Add(2)
	scan.Images = watcher
	src := check.Must(New(scan, Options{Views: 4, Bin: 4, Threads: 2}))
	check.Must(src.Read(t.Context(), []int{1, 3}, ct.Span{Start: 2, End: 5}))
	if want := (ct.Span{Start: 8, End: 20}); len(watcher.reads) != 2 || watcher.reads[3] != want || watcher.reads[9] != want {
		t.Errorf("read %v", watcher.reads)
	}
	if got := src.Describe().Angles; !slices.Equal(got, []float64{0, 90, 180, 270}) {
		t.Errorf("kept the angles %v", got)
	}
}

func TestBadPixelsAreRepairedAndCountedOnce(t *testing.T) {
	scan, raw := drawn(geometry(16, 12, 3), true, func(u, v float64) float64 { return 0.5 + 0.005*u + 0.003*v })
	_, want := readAll(t, scan, Options{})
	copy(raw.Row(0, 3)[4:], []float32{0, -0.1, float32(math.NaN()), float32(math.Inf(1))})
	clear(raw.Row(1, 5))
	src, got := readAll(t, scan, Options{})
	for i := range got.Data {
		if !(math.Abs(float64(got.Data[i]-want.Data[i])) < 1e-5) {
			t.Fatalf("pixel %d is %g, want %g", i, got.Data[i], want.Data[i])
		}
	}
	check.Must(src.Read(t.Context(), []int{0, 1}, ct.Span{Start: 3, End: 6}))
	expectWarning(t, "repairs", src, "repaired 20 pixels in 2 views")

	clear(raw.Image(2))
	src, _ = readAll(t, scan, Options{})
	expectWarning(t, "a black image", src, "12 whole rows, first in view 3")
}

func TestAirIsNoticedAndMeasured(t *testing.T) {
	for _, g := range []ct.Geometry{geometry(96, 48, 9), geometry(500, 1, 30)} {
		for _, name := range phantom.Names() {
			scan, images := simulated(name, 10, g, 20000, 1)
			unscaled := slices.Clone(images.Data)
			for air, want := range map[float64]string{1: "", 0.99: "", 5.0 / 6: "`scan.air: measured`", 1.3: "air transmits 1.3 ", 0.3: "air transmits 0.3 "} {
				for i, value := range unscaled {
					images.Data[i] = value * float32(air)
				}
				src, plain := readAll(t, scan, Options{})
				expectWarning(t, name, src, want)
				src, measured := readAll(t, scan, Options{MeasureAir: true})
				expectWarning(t, name+", measured", src, "")
				if got := float64(plain.Data[0] - measured.Data[0]); math.Abs(got+math.Log(air)) > 0.002 {
					t.Errorf("%s: air at %g measured as %g", name, air, math.Exp(-got))
				}
			}
		}
	}
}

func TestAPartThatCoversTheEdgesIsNotAir(t *testing.T) {
	for _, g := range []ct.Geometry{geometry(64, 24, 9), geometry(500, 1, 30)} {
		for _, name := range []string{"part", "cylinder", "rod"} {
			for _, radius := range []float64{10.6, 11, 12, 13, 15, 17, 20, 30, 60} {
				scan, _ := simulated(name, radius, g, 5000, 1)
				src, _ := readAll(t, scan, Options{})
				what := fmt.Sprintf("%s of radius %g on %d rows", name, radius, g.Detector.Rows)
				expectWarning(t, what, src, "")
				src, _ = readAll(t, scan, Options{MeasureAir: true})
				expectWarning(t, what+", measured", src, "found no open beam")
			}
		}
	}
}

func TestTheWrongKindOfImageIsNoticed(t *testing.T) {
	for _, name := range phantom.Names() {
		for _, scale := range []float64{1, 200, 60000} {
			scan, _ := simulated(name, 8, geometry(48, 36, 4), 5000, scale)
			scan.Transmission = false
			src, _ := readAll(t, scan, Options{})
			expectWarning(t, name, src, "values: counts")
		}
		for _, photons := range []float64{0, 5000} {
			for _, white := range []float32{1, 60000} {
				scan, _ := simulated(name, 8, geometry(48, 36, 4), photons, 1)
				_, p := readAll(t, scan, Options{})
				scan = ct.NewScan("", p)
				src, _ := readAll(t, scan, Options{})
				expectWarning(t, name+", rightly declared", src, "")
				for i := range p.Data {
					p.Data[i] /= white
				}
				scan.Transmission = true
				src, _ = readAll(t, scan, Options{})
				expectWarning(t, name, src, "values: line-integrals")
			}
		}
	}
}

func TestAPanelTooThinForItsGeometryIsNoticed(t *testing.T) {
	scan, _ := drawn(geometry(400, 4, 1), false, func(_, _ float64) float64 { return 0 })
	src, _ := readAll(t, check.WithAxis(scan, 0, 1), Options{})
	expectWarning(t, "a roll", src, "crosses 7 rows, but the detector has only 4")
	scan.Geometry.Detector.RowOffset = 100
	src, _ = readAll(t, scan, Options{Bin: 4})
	expectWarning(t, "a slanted fan", src, "15 mm from the source's plane")
}

type brokenImages struct{}

func (brokenImages) ReadImage([]float32, int, ct.Span) error {
	return ct.InputErrorf("p_4.tif is cut short")
}

func TestRefusals(t *testing.T) {
	scan, _ := drawn(geometry(8, 8, 4), false, func(_, _ float64) float64 { return 2 })
	attempt := func(ctx context.Context, scan *ct.Scan, o Options) error {
		src, err := New(scan, o)
		if err == nil {
			_, err = src.Read(ctx, []int{0}, ct.Span{End: 1})
		}
		return err
	}
	for want, o := range map[string]Options{
		"--views is 5":   {Views: 5},
		"--views is -1":  {Views: -1},
		"--bin is 9":     {Bin: 9},
		"finite numbers": {BeamHardening: []float64{0, math.Inf(1)}},
		"constant first": {BeamHardening: []float64{1, 0, 0}},
		"integral 2 to":  {BeamHardening: []float64{0, 1e300}},
	} {
		check.Refused(t, attempt(t.Context(), scan, o), want)
	}
	check.Refused(t, attempt(t.Context(), check.WithAxis(scan, 5, 0), Options{}), "off a detector")
	check.Refused(t, attempt(t.Context(), check.WithAxis(scan, 0, math.NaN()), Options{}), "under 45°")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := attempt(ctx, scan, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	scan.Images = brokenImages{}
	check.Refused(t, attempt(t.Context(), scan, Options{}), "p_4.tif")
	check.Refused(t, attempt(t.Context(), scan, Options{MeasureAir: true}), "p_4.tif")
}

func BenchmarkRead(b *testing.B) {
	scan, _ := drawn(geometry(2000, 2000, 1), true, func(u, _ float64) float64 { return 0.5 + u/100 })
	for name, c := range map[string]struct{ bin, roll int }{"plain": {}, "binned": {bin: 4}, "rolled": {roll: 1}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				readAll(b, check.WithAxis(scan, 0, float64(c.roll)), Options{Bin: c.bin})
			}
		})
	}
}
