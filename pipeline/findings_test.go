package pipeline_test

import (
	"image/png"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/formats"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

// spoiledImages changes each reading of a scan as it is read.
type spoiledImages struct {
	ct.ImageReader
	columns int
	change  func(view, row, column int, value float32) float32
}

func (s spoiledImages) ReadImage(dst []float32, view int, rows ct.Span) error {
	err := s.ImageReader.ReadImage(dst, view, rows)
	for i, value := range dst[:rows.Len()*s.columns] {
		dst[i] = s.change(view, rows.Start+i/s.columns, i%s.columns, value)
	}
	return err
}

func spoil(scan *ct.Scan, change func(view, row, column int, value float32) float32) *ct.Scan {
	spoiled := *scan
	spoiled.Images = spoiledImages{scan.Images, scan.Geometry.Detector.Columns, change}
	return &spoiled
}

func pin(x, y, radius, density float64) phantom.Solid {
	return phantom.Solid{Shape: phantom.Cylinder, Centre: r3.Vec{X: x, Y: y}, HalfSize: r3.Vec{X: radius, Y: radius, Z: 100}, Density: density}
}

var boredRod = phantom.Phantom{pin(0, 0, 7, 0.1), pin(3, 2, 1.6, -0.1), pin(-3, 1, 1.1, 0.1)}

// fanScan has 64 columns over a field of view of 20 mm.
func fanScan(p phantom.Phantom, views int) *ct.Scan {
	g := ct.Geometry{Beam: ct.Fan, SourceToAxis: 80, SourceToDetector: 256, Detector: ct.Detector{Columns: 64, Rows: 1, ColumnPitch: 1, RowPitch: 1}}
	g.Angles = check.FullTurn(views)
	return p.Scan("fan", g, 40000, 1)
}

func onScan(scan *ct.Scan, sets ...string) pipeline.Job {
	return pipeline.Job{Config: check.Must(config.Default().With(sets...)), Scans: []*ct.Scan{scan}}
}

func found(r *pipeline.Result, fault ct.Fault, outcome ct.Outcome) bool {
	return slices.ContainsFunc(r.Findings, func(f ct.Finding) bool {
		return f.Fault == fault && f.Outcome == outcome && slices.Contains(r.Warnings, f.Message) == (outcome == ct.Warned) &&
			slices.Contains(r.Notes, f.Message) == (outcome == ct.Mended)
	})
}

func stuckAndDark(view, _, column int, value float32) float32 {
	if column == 41 {
		return 1.6
	} else if view == 7 {
		return value / 2000
	}
	return value
}

func TestInspectSaysAndDrawsWhatItFound(t *testing.T) {
	scan := spoil(fanScan(boredRod, 30), stuckAndDark)
	scan.Warnings, scan.Notes = []string{"harmless"}, []string{"harmless"}
	path := filepath.Join(t.TempDir(), "faults.png")
	r := check.Must(onScan(scan, "output="+path).Inspect(t.Context()))
	if !found(r, ct.FaultBadPixels, ct.Mended) || !found(r, ct.FaultLostViews, ct.Mended) || len(r.Warnings) > 0 || len(r.Notes) != 3 || r.Views != 29 {
		t.Errorf("got %d views, the warnings %q and the notes %q", r.Views, r.Warnings, r.Notes)
	}
	file := check.Must(os.Open(path))
	defer file.Close()
	picture := check.Must(png.Decode(file))
	isRed := func(column int) bool {
		red, green, _, _ := picture.At((2*column+1)*picture.Bounds().Dx()/128, 10).RGBA()
		return red > 2*green
	}
	if !isRed(41) || isRed(40) {
		t.Error("the picture does not mark the stuck column alone")
	}
	if r := check.Must(onScan(scan, "memory_limit=10MiB").Inspect(t.Context())); !warns(r, "not examined") || r.Views != 30 {
		t.Errorf("with too little memory, got %d views and the warnings %q", r.Views, r.Warnings)
	}
	if r := check.Must(onScan(scan, "scan.mend=off").Inspect(t.Context())); len(r.Notes) != 1 || r.Views != 30 {
		t.Errorf("with scan.mend off, got %d views and %+v", r.Views, r.Findings)
	}
}

func TestFDKWarnsOfAWidePart(t *testing.T) {
	job := onScan(fanScan(phantom.Phantom{pin(0, 0, 25, 0.03)}, 60))
	for _, job.DryRun = range []bool{false, true} {
		if r := check.Must(job.FDK(t.Context())); !found(r, ct.FaultWidePart, ct.Warned) || len(r.Findings) != 1 {
			t.Errorf("with DryRun %t, found %+v", job.DryRun, r.Findings)
		}
	}
}

func TestNoInputIsOverwritten(t *testing.T) {
	badPixels := filepath.Join(t.TempDir(), "bad.tif")
	check.OK(t, formats.WriteVolume(badPixels, ct.NewVolume(ct.Grid{NX: 64, NY: 1, NZ: 1, Voxel: 1, Support: 32})))
	scan := fanScan(boredRod, 30)
	_, err := onScan(scan, "scan.bad_pixels="+badPixels, "output="+badPixels).FDK(t.Context())
	check.Refused(t, err, "bad.tif", "is an input")

	view := check.Write(t, t.TempDir(), "view.png", "")
	scan.Files = []string{view}
	_, err = onScan(scan, "output="+view).Inspect(t.Context())
	check.Refused(t, err, "view.png", "is an input")
}

func TestStarvedRaysAreWeighted(t *testing.T) {
	scan := fanScan(append(slices.Clone(boredRod), pin(2, -3, 0.9, 3.3), pin(-2, -4, 0.9, 3.3)), 30)
	quick := []string{"learn.max_solves=1", "solver.iterations=5"}
	if r := check.Must(onScan(scan, quick...).Learn(t.Context())); r.Model.DataTerm != config.DataTermWeighted || !found(r, ct.FaultStarvedRays, ct.Mended) {
		t.Errorf("learned with %s, and found %+v", r.Model.DataTerm, r.Findings)
	}
	if r := check.Must(onScan(scan, append(quick, "lambda=0.01")...).Reconstruct(t.Context())); !found(r, ct.FaultStarvedRays, ct.Warned) {
		t.Errorf("with λ given, found %+v", r.Findings)
	}
}

func TestAPoorFitIsAWarning(t *testing.T) {
	fit := func(scan *ct.Scan) *pipeline.Result {
		return check.Must(onScan(scan, "lambda=0.005").Reconstruct(t.Context()))
	}
	if r := fit(fanScan(boredRod, 40)); len(r.Warnings) > 0 || len(r.Residual.ByView) != 40 || r.Residual.Relative > 0.02 {
		t.Errorf("a sound scan leaves %+v, with the warnings %q", r.Residual, r.Warnings)
	}
	// The part jumps aside in one view.
	still, moved := fanScan(boredRod, 40), fanScan(phantom.Phantom{pin(1, 1, 7, 0.1)}, 40)
	other := make([]float32, 64)
	check.OK(t, moved.Images.ReadImage(other, 12, ct.Span{End: 1}))
	r := fit(spoil(still, func(view, _, column int, value float32) float32 {
		if view == 12 {
			return other[column]
		}
		return value
	}))
	if !found(r, ct.FaultPoorFit, ct.Warned) || !slices.Contains(r.Findings[0].Views, 13) {
		t.Errorf("with one odd view, %+v is left, and it found %+v", r.Residual, r.Findings)
	}
	// The stage turned by only 300°.
	slow := fanScan(phantom.Phantom{pin(3, 2, 4, 0.2), pin(-4, 0, 2, 0.2)}, 48)
	slow.Geometry.Angles = still.Geometry.Angles
	if r := fit(slow); !found(r, ct.FaultPoorFit, ct.Warned) {
		t.Errorf("with wrong angles, %+v is left, and it found %+v", r.Residual, r.Findings)
	}
}

func TestTheModelKeepsTheBeamHardeningThatWasFound(t *testing.T) {
	scan := spoil(fanScan(phantom.Phantom{pin(0.5, 0, 7, 0.2)}, 60), func(_, _, _ int, value float32) float32 {
		return float32(math.Pow(float64(value), 2)+math.Pow(float64(value), 0.4)) / 2
	})
	learned := check.Must(onScan(scan, "scan.find_beam_hardening=true", "scan.views=20", "learn.max_solves=1", "solver.iterations=5").Learn(t.Context()))
	job := onScan(scan)
	job.Model = learned.Model
	if r := check.Must(job.Reconstruct(t.Context())); len(r.BeamHardening) < 3 || !slices.Equal(r.BeamHardening, learned.BeamHardening) {
		t.Errorf("found %v, but the model applies %v", learned.BeamHardening, r.BeamHardening)
	}
}

func TestTasksReadAScanAsItsPlanDid(t *testing.T) {
	scan := spoil(fanScan(boredRod, 40), stuckAndDark)
	scan.Geometry.Detector.AxisOffset, scan.Geometry.Angles = 2.5, slices.Clone(scan.Geometry.Angles)
	for view := range scan.Geometry.Angles {
		scan.Geometry.Angles[view] *= -1
	}
	job := onScan(scan, "lambda=0.005", "solver.iterations=5", "work_dir="+t.TempDir())
	planned, _, err := job.PlanTasks(t.Context())
	check.OK(t, err)
	if !planned.Scan.Reverse.Or(false) || math.Abs(planned.Scan.AxisOffsetPx.Or(9)) > 0.1 {
		t.Errorf("the plan has %+v", planned.Scan)
	}
	check.Must(job.Reconstruct(t.Context()))
	job.Config = planned
	if _, err := job.Merge(t.Context()); err != nil {
		t.Errorf("the planned job does not know the slab that the first one saved: %v", err)
	}
}

func TestASpoiledPepperIsMended(t *testing.T) {
	scan := check.Must(formats.OpenScan(check.Measured(t, "scans/pepper/scan.yaml")))
	spoiled := spoil(scan, func(view, row, column int, value float32) float32 {
		switch {
		case view == 61:
			return 1e-3
		case row == 131:
			return 0
		case (row*280+column)%1999 == 0, rand.NewPCG(uint64(view), uint64(row*280+column)).Uint64()%1000 == 0:
			return 32
		}
		return value
	})
	sets := []string{"scan.views=90", "scan.bin=2", "grid.slices=24"}
	want, got := check.Must(onScan(scan, sets...).FDK(t.Context())), check.Must(onScan(spoiled, sets...).FDK(t.Context()))
	if d := check.Distance(got.Volume.Data, want.Volume.Data); !(d < 0.04) {
		t.Errorf("the volume is %.3f from the unspoiled one, after %q", d, got.Notes)
	}
}

func TestStarvedRaysNeitherCauseNorHideAPoorFit(t *testing.T) {
	fit := func(scan *ct.Scan) *pipeline.Result {
		return check.Must(onScan(scan, "lambda=0.002", "data_term=weighted").Reconstruct(t.Context()))
	}
	pins := phantom.Phantom{pin(2, -3, 0.9, 3.3), pin(-2, -4, 0.9, 3.3)}
	sound := fanScan(slices.Concat(boredRod, pins), 30)
	if r := fit(sound); !found(r, ct.FaultStarvedRays, ct.Mended) || found(r, ct.FaultPoorFit, ct.Warned) {
		t.Errorf("in a sound scan of dense pins, it found %+v", r.Findings)
	}
	tooFar := *sound
	tooFar.Geometry.Angles = nil
	for _, angle := range sound.Geometry.Angles {
		tooFar.Geometry.Angles = append(tooFar.Geometry.Angles, 0.8*angle)
	}
	if r := fit(&tooFar); !found(r, ct.FaultStarvedRays, ct.Mended) || !found(r, ct.FaultPoorFit, ct.Warned) {
		t.Errorf("with wrong angles too, it found %+v", r.Findings)
	}
}

func TestAWedgeWithNoViewsIsAWarningThatNamesTheLostEdges(t *testing.T) {
	spread := check.Stepped
	for _, c := range []struct {
		angles   []float64
		mentions []string
	}{
		// At 0° the rays run along y, so these views see the edges near that axis, and lose those near x.
		{spread(-30, 1, 61), []string{"only 60°", "within 60° of the direction 0°"}},
		{spread(200, -2, 71), []string{"only 140°", "within 20° of the direction 130°"}},
		{spread(0, 15, 5), []string{"only 60°"}},
		{slices.Concat(spread(0, 2, 21), spread(270, 2, 21)), []string{"only 80°", "25° of the direction 155° or within 25° of the direction 65°"}},
		{spread(0, 3, 60), nil},
		{spread(0, 60, 6), nil},
		{spread(0, 137.5, 13), nil},
		{slices.Concat(spread(0, 2, 45), spread(270, 2, 45)), nil}, // opposite views fill the gap
	} {
		g := fanScan(boredRod, 1).Geometry
		g.Angles = c.angles
		r := check.Must(onScan(boredRod.Scan("arc", g, 40000, 1)).Inspect(t.Context()))
		if found(r, ct.FaultNarrowArc, ct.Warned) != (c.mentions != nil) {
			t.Errorf("at %v it found %+v", c.angles, r.Findings)
		}
		for _, mention := range c.mentions {
			if !warns(r, mention) {
				t.Errorf("at %v it warns %q, want %q", c.angles, r.Warnings, mention)
			}
		}
	}
}
