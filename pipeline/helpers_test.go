package pipeline_test

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla/xlatest"
	"fewview/pipeline"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newJob returns a job on a small simulated scan, unless the settings say otherwise.
func newJob(sets ...string) pipeline.Job {
	small := []string{"simulate.columns=32", "simulate.views=24", "simulate.photons=3000", "solver.iterations=30", "solver.inner_iterations=2"}
	return pipeline.Job{Config: must(config.Default().With(slices.Concat(small, sets)...))}
}

// onPhantom returns a job on a noiseless cone-beam scan with a field of view of 20 mm.
func onPhantom(p phantom.Phantom, views int, magnification float64, sets ...string) pipeline.Job {
	const columns, rows = 32, 12
	pitch := 20 * magnification / columns
	g := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 60, SourceToDetector: 60 * magnification,
		Detector: ct.Detector{Columns: columns, Rows: rows, ColumnPitch: pitch, RowPitch: pitch},
	}
	for view := range views {
		g.Angles = append(g.Angles, 360*float64(view)/float64(views))
	}
	job := newJob(sets...)
	job.Scans = []*ct.Scan{p.Scan("phantom", g, 0, 1)}
	return job
}

func checkClose(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s = %.5g, want %.5g within %g", what, got, want, tolerance)
	}
}

func checkRefused(t *testing.T, err error, mentions ...string) {
	t.Helper()
	_, badInput := errors.AsType[*ct.InputError](err)
	if !badInput || slices.ContainsFunc(mentions, func(m string) bool { return !strings.Contains(err.Error(), m) }) {
		t.Errorf("got %v, want an input error that mentions %q", err, mentions)
	}
}

func warns(r *pipeline.Result, text string) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

// distance is ‖a − b‖/‖b‖.
func distance(a, b []float32) float64 {
	var difference, size float64
	for i := range b {
		difference, size = difference+float64((a[i]-b[i])*(a[i]-b[i])), size+float64(b[i]*b[i])
	}
	return math.Sqrt(difference / size)
}

// measured returns the path of a measured scan, and skips the test where there is none.
func measured(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join("..", "..", "shared", "data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the measured scan %s is not beside the repository", name)
	}
	return path
}

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}
