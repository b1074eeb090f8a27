package align

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
)

// A setup is a noisy scan, in a field of view of radius 10 mm.
type setup struct {
	phantom              string
	radius               float64
	beam                 ct.Beam
	columns, rows, views int
	arc, offset, roll    float64
}

func (s setup) geometry() ct.Geometry {
	g := ct.Geometry{Beam: s.beam, SourceToAxis: 50, SourceToDetector: 150}
	pitch := 20 * g.Magnification() / float64(s.columns)
	g.Detector = ct.Detector{Columns: s.columns, Rows: s.rows, ColumnPitch: pitch, RowPitch: pitch, AxisOffset: s.offset, Roll: s.roll}
	g.Angles = check.Angles(s.views, 37, -s.arc)
	return g
}

// simulate gives a scan in memory whose header says that the axis is central and upright.
func simulate(name string, radius float64, g ct.Geometry) (*ct.Scan, *ct.Projections) {
	scan := check.Must(phantom.Named(name, radius, 7)).Scan("simulated", g, 5000, 1)
	images := check.InMemory(scan)
	return check.WithAxis(scan, 0, 0), images
}

func (s setup) scan() *ct.Scan {
	scan, _ := simulate(s.phantom, s.radius, s.geometry())
	return scan
}

func expectAxis(t *testing.T, scan *ct.Scan, want ct.Detector, pixels, degrees float64) Result {
	t.Helper()
	got := check.Must(Estimate(t.Context(), scan, load.Options{}))
	t.Logf("off by %.3f pixels and %.3f°", got.AxisOffset-want.AxisOffset, got.Roll-want.Roll)
	if !(math.Abs(got.AxisOffset-want.AxisOffset) <= pixels && math.Abs(got.Roll-want.Roll) <= degrees) {
		t.Errorf("got %+v, want offset %g and roll %g", got, want.AxisOffset, want.Roll)
	}
	return got
}

func TestEstimate(t *testing.T) {
	for name, c := range map[string]struct {
		setup
		pixels, degrees float64
		warning         string
	}{
		"dense":            {setup{"part", 7, ct.Cone, 64, 48, 240, 360, 9.7, -1}, 0.1, 0.03, ""},
		"60 views":         {setup{"part", 8, ct.Cone, 96, 80, 60, 360, -10, 0.6}, 0.3, 0.1, ""},
		"16 views":         {setup{"balls", 8, ct.Cone, 96, 96, 16, 360, 4.3, 1}, 0.3, 0.1, ""},
		"wide and long":    {setup{"rod", 14, ct.Cone, 96, 64, 60, 360, 2.6, -0.4}, 0.3, 0.1, ""},
		"half a fan":       {setup{"balls", 14, ct.Cone, 96, 80, 61, 360, -30.2, 0.5}, 0.3, 0.1, ""},
		"a narrow overlap": {setup{"rod", 14, ct.Cone, 64, 24, 60, 360, 24.3, 0}, 0.1, 0, "too near the side"},
		"a large roll":     {setup{"part", 7, ct.Cone, 64, 64, 30, 360, 1.2, 6}, 0.3, 0.1, ""},
		"binned to fit":    {setup{"balls", 8, ct.Cone, 601, 451, 16, 360, 7.7, 0.3}, 0.3, 0.1, ""},
		"fan":              {setup{"balls", 9, ct.Fan, 512, 1, 60, 360, 6.4, 0}, 0.1, 0, ""},
		"a thin panel":     {setup{"part", 8, ct.Cone, 400, 4, 60, 360, -3.3, 0}, 0.1, 0, "too few to measure the roll"},
		"a short scan":     {setup{"part", 7, ct.Cone, 96, 64, 60, 205, 5.5, 0.7}, 0.3, 0.1, "not a full turn"},
		"three quarters":   {setup{"balls", 8, ct.Fan, 256, 1, 90, -270, -8.1, 0}, 0.1, 0, "not a full turn"},
		"half a turn":      {setup{"balls", 8, ct.Parallel, 96, 64, 60, 180, 3.2, -0.8}, 0.3, 0.1, "not a full turn"},
		"8 views":          {setup{"rod", 8, ct.Cone, 64, 48, 8, 360, 1, 0.2}, 0.3, 0.1, "align on more views"},
	} {
		t.Run(name, func(t *testing.T) {
			got := strings.Join(expectAxis(t, c.scan(), c.geometry().Detector, c.pixels, c.degrees).Warnings, "\n")
			if !strings.Contains(got, c.warning) || c.warning == "" && got != "" {
				t.Errorf("warnings %q, want %q", got, c.warning)
			}
		})
	}
}

func TestTheOffsetIsThatOfTheSourcesPlane(t *testing.T) {
	g := setup{"part", 7, ct.Cone, 64, 48, 40, 360, 2, 3}.geometry()
	g.Detector.RowOffset, g.Detector.RowPitch = 12, 1.3*g.Detector.RowPitch
	scan, _ := simulate("part", 7, g)
	expectAxis(t, scan, g.Detector, 0.1, 0.1)
}

func TestTheBeadsInABallShowItsRoll(t *testing.T) {
	g := setup{"", 0, ct.Cone, 64, 64, 60, 360, 3, 2}.geometry()
	ball := phantom.Phantom{phantom.Ball(r3.Vec{}, 7, 0.05), phantom.Ball(r3.Vec{X: 3, Y: 1, Z: 4}, 1.2, 0.1), phantom.Ball(r3.Vec{X: -2, Y: 2, Z: -4}, 1, 0.1)}
	scan := check.WithAxis(ball.Scan("ball", g, 40000, 1), 0, 0)
	expectAxis(t, scan, g.Detector, 0.1, 0.2)
}

func TestUnevenAnglesInAnyOrder(t *testing.T) {
	g := setup{"balls", 8, ct.Cone, 96, 64, 60, 60 * 137.508, -4.4, 0.5}.geometry()
	scan, _ := simulate("balls", 8, g)
	expectAxis(t, scan, g.Detector, 0.3, 0.1)
}

func TestAPanelsBlemishesDoNotPullTheAxis(t *testing.T) {
	g := setup{"part", 6, ct.Cone, 128, 96, 30, 360, 2.7, 0.5}.geometry()
	for name, gain := range map[string]func(x, y float64) float64{
		"an uneven beam": func(x, y float64) float64 { return 0.8 + 0.1*x + 0.05*y - 0.15*(x*x+y*y) },
		"stripes":        func(x, y float64) float64 { return 1 + 0.01*math.Sin(9e3*x*x*x+x) + 0.01*math.Sin(7e3*y*y*y) },
		"a dark frame":   func(x, y float64) float64 { return 1 - 0.9*math.Floor(max(math.Abs(x), math.Abs(y))/0.95) },
	} {
		t.Run(name, func(t *testing.T) {
			scan, images := simulate("part", 6, g)
			for i := range images.Data {
				images.Data[i] *= float32(gain((float64(i%128)-63.5)/64, (float64(i/128%96)-47.5)/48))
			}
			expectAxis(t, scan, g.Detector, 0.3, 0.1)
		})
	}
}

func TestDataThatHideTheAxisAreRefusedButPassTheCheck(t *testing.T) {
	for want, scan := range map[string]*ct.Scan{
		"not mirror-symmetric":  setup{"part", 1e-6, ct.Cone, 64, 48, 16, 360, 5, 0}.scan(),
		"about any line":        ct.NewScan("zeros", ct.NewProjections(setup{"", 0, ct.Fan, 64, 1, 16, 360, 5, 0}.geometry())),
		"less than half a turn": setup{"part", 7, ct.Fan, 64, 1, 30, 120, 5, 0}.scan(),
		"fewer than 4 views":    setup{"part", 7, ct.Fan, 64, 1, 1, 360, 5, 0}.scan(),
	} {
		_, err := Estimate(t.Context(), scan, load.Options{})
		check.Refused(t, err, want)
		if warning, err := Check(t.Context(), scan, load.Options{}); warning != "" || err != nil {
			t.Errorf("%s: the check gave %q, %v", want, warning, err)
		}
	}
}

func TestCheck(t *testing.T) {
	scan := setup{"part", 8, ct.Cone, 96, 80, 40, 360, 1.5, 1}.scan()
	for name, c := range map[string]struct {
		options      load.Options
		offset, roll float64
		warns        bool
	}{
		"the header":          {load.Options{}, 0, 0, true},
		"the header, 3 views": {load.Options{Views: 3}, 0, 0, true},
		"the header, binned":  {load.Options{Bin: 4}, 0, 0, false},
		"the roll missing":    {load.Options{}, 1.5, 0, true},
		"the offset missing":  {load.Options{}, 0, 1, true},
		"nearly right":        {load.Options{}, 1.3, 0.9, false},
	} {
		warning, err := Check(t.Context(), check.WithAxis(scan, c.offset, c.roll), c.options)
		if err != nil || strings.Contains(warning, "--align") != c.warns {
			t.Errorf("%s: %q, %v", name, warning, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Check(ctx, scan, load.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func TestCheckPassesRightHeadersOfEveryKind(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for i := range 150 {
		s := setup{phantom.Names()[i%4], 2 + 14*random.Float64(), ct.Fan, 1 + random.IntN(300), 1, 1 + random.IntN(60), 360, 0, 0}
		s.offset = float64(s.columns) * (random.Float64() - 0.5) * 0.7
		if i%3 == 0 {
			s.beam, s.rows, s.columns, s.offset = ct.Cone, 1+random.IntN(30), 1+s.columns/5, s.offset/5
		}
		if i%5 == 0 {
			s.arc = 150 + 200*random.Float64()
		}
		if warning, err := Check(t.Context(), check.WithAxis(s.scan(), s.offset, 0), load.Options{}); warning != "" || err != nil {
			t.Errorf("%v: %q, %v", s, warning, err)
		}
	}
}
