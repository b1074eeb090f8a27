package pipeline_test

import (
	"slices"
	"strings"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

// newJob returns a job on a small simulated scan, unless the settings say otherwise.
func newJob(sets ...string) pipeline.Job {
	small := []string{"simulate.columns=32", "simulate.views=24", "simulate.photons=3000", "solver.iterations=30", "solver.inner_iterations=2"}
	return pipeline.Job{Config: check.Must(config.Default().With(slices.Concat(small, sets)...))}
}

// coneGeometry is a full turn with a field of view of 20 mm. One row makes it a fan.
func coneGeometry(columns, rows, views int, magnification float64) ct.Geometry {
	pitch := 20 * magnification / float64(columns)
	g := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 60, SourceToDetector: 60 * magnification, Angles: check.FullTurn(views),
		Detector: ct.Detector{Columns: columns, Rows: rows, ColumnPitch: pitch, RowPitch: pitch},
	}
	if rows == 1 {
		g.Beam = ct.Fan
	}
	return g
}

// onPhantom returns a job on a noiseless cone-beam scan with a field of view of 20 mm.
func onPhantom(p phantom.Phantom, views int, magnification float64, sets ...string) pipeline.Job {
	const columns, rows = 32, 12
	g := coneGeometry(columns, rows, views, magnification)
	job := newJob(sets...)
	job.Scans = []*ct.Scan{p.Scan("phantom", g, 0, 1)}
	return job
}

func warns(r *pipeline.Result, text string) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}
