package examine

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
)

// field is the radius of every rig's field of view, in mm.
const field = 10.0

// rig is a full turn with a fan of ±7°. One row makes it a fan beam, and more a cone.
func rig(columns, rows, views int) ct.Geometry {
	g := ct.Geometry{Beam: ct.Cone, SourceToAxis: 80, SourceToDetector: 240}
	if rows == 1 {
		g.Beam = ct.Fan
	}
	pitch := 2 * field * g.Magnification() / float64(columns)
	g.Detector = ct.Detector{Columns: columns, Rows: rows, ColumnPitch: pitch, RowPitch: pitch}
	return over(g, views, 360)
}

func over(g ct.Geometry, views int, arc float64) ct.Geometry {
	g.Angles = check.Angles(views, 0, arc)
	return g
}

// bothShapes runs a test on a single row and on a panel. At these widths the
// sinogram that poses are tried on, which takes most of the time, is at its smallest.
func bothShapes(t *testing.T, test func(t *testing.T, g ct.Geometry)) {
	onRigs(t, rig(2*directionColumns, 1, 48), rig(directionColumns, 20, 36), test)
}

func onRigs(t *testing.T, row, panel ct.Geometry, test func(t *testing.T, g ct.Geometry)) {
	t.Run("2D", func(t *testing.T) { test(t, row) })
	t.Run("3D", func(t *testing.T) { test(t, panel) })
}

func rod(x, y, radius, density float64) phantom.Solid {
	return phantom.Solid{Shape: phantom.Cylinder, Centre: r3.Vec{X: x, Y: y}, HalfSize: r3.Vec{X: radius, Y: radius, Z: 1e3}, Density: density}
}

// drilledRod has bores, a pin and two beads, and a line integral of 1.5 across it.
func drilledRod(radius float64) phantom.Phantom {
	r, mu := radius, 0.75/radius
	return phantom.Phantom{
		rod(0, 0, r, mu), rod(0.4*r, 0.3*r, 0.22*r, -mu), rod(-0.1*r, -0.62*r, 0.12*r, -mu), rod(-0.5*r, 0.2*r, 0.15*r, mu),
		phantom.Ball(r3.Vec{X: 0.35 * r, Y: -0.4 * r, Z: 0.2 * r}, 0.14*r, mu), phantom.Ball(r3.Vec{Y: 0.7 * r, Z: -0.15 * r}, 0.12*r, -mu),
	}
}

// A shot is a simulated scan's transmission, in memory, to be spoiled.
type shot struct{ *ct.Projections }

func shoot(part phantom.Phantom, g ct.Geometry, photons float64) shot {
	return shot{check.InMemory(part.Scan("simulated", g, photons, 1))}
}

func plainShot(g ct.Geometry) shot { return shoot(drilledRod(7.5), g, 40000) }

// A spoiler gives what a faulty scanner reads in place of a transmission.
type spoiler func(view, row, column int, t float32) float32

// where spoils some pixels in every view.
func where(faulty func(row, column int) bool, read func(t float32) float32) spoiler {
	return func(_, row, column int, t float32) float32 {
		if faulty(row, column) {
			return read(t)
		}
		return t
	}
}

// strays spoils one reading in a thousand.
func strays(random *rand.Rand, read func(t float32) float32) spoiler {
	return where(func(_, _ int) bool { return random.Float64() < 0.001 }, read)
}

func stuckAt(level float32) func(float32) float32 { return func(float32) float32 { return level } }

// spoiled returns a copy in which each reading has been changed.
func (s shot) spoiled(change spoiler) shot {
	out, d := shot{&ct.Projections{Geometry: s.Geometry, Data: slices.Clone(s.Data)}}, s.Geometry.Detector
	for i, t := range out.Data {
		out.Data[i] = change(i/(d.Rows*d.Columns), i/d.Columns%d.Rows, i%d.Columns, t)
	}
	return out
}

func (s shot) scan() *ct.Scan {
	scan := ct.NewScan("simulated", s.Projections)
	scan.Transmission = true
	return scan
}

// asLineIntegrals is the same scan, stored as line integrals.
func (s shot) asLineIntegrals() *ct.Scan {
	return ct.NewScan("simulated", s.spoiled(func(_, _, _ int, t float32) float32 { return float32(-math.Log(float64(t))) }).Projections)
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 14)) }

// examineWith takes settings as --set would, without their "scan.".
func examineWith(tb testing.TB, scan *ct.Scan, settings ...string) *Examination {
	c := check.Must(config.Load("", collect(settings, func(s string) string { return "scan." + s })))
	return check.Must(New(tb.Context(), scan, c.Scan, 2))
}

// readAll gives the line integrals of every good view.
func readAll(tb testing.TB, e *Examination) *ct.Projections {
	views := check.Must(e.Choose(tb.Context(), 0))
	source := check.Must(load.New(e.Scan, load.Options{Only: views, BeamHardening: e.BeamHardening}))
	return check.Must(source.Read(tb.Context(), source.Describe().AllViews(), source.Describe().AllRows()))
}

func unmended(tb testing.TB, scan *ct.Scan) *ct.Projections {
	return readAll(tb, examineWith(tb, scan, "mend=off"))
}

// distance gives the root mean square and the largest of the differences.
func distance(tb testing.TB, a, b []float32) (rms, largest float64) {
	tb.Helper()
	if len(a) != len(b) {
		tb.Fatalf("%d values against %d", len(a), len(b))
	}
	for i := range a {
		d := math.Abs(float64(a[i] - b[i]))
		rms += d * d / float64(len(a))
		largest = max(largest, d)
	}
	return math.Sqrt(rms), largest
}

// expect fails unless the findings are just these, written as "mended rings".
func expect(tb testing.TB, e *Examination, want ...string) {
	tb.Helper()
	got := collect(e.Findings(false), func(f ct.Finding) string { return string(f.Outcome) + " " + string(f.Fault) })
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		tb.Errorf("found %+v, want %q", e.Findings(false), want)
	}
}

// expectUntouched fails unless a scan reads exactly as with scan.mend off, and nothing is said of it.
func expectUntouched(tb testing.TB, scan *ct.Scan) {
	tb.Helper()
	e := examineWith(tb, scan)
	got, want := readAll(tb, e), unmended(tb, scan)
	expect(tb, e)
	if !slices.Equal(got.Data, want.Data) || got.Geometry.Detector != want.Geometry.Detector || !slices.Equal(got.Geometry.Angles, want.Geometry.Angles) {
		tb.Error("the scan was changed")
	}
}
