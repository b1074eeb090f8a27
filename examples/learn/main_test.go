package main

import (
	"path/filepath"
	"testing"

	"fewview/config"
	"fewview/experiments/report"
	"fewview/formats"
	"fewview/pipeline"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRun(t *testing.T) {
	dir := t.TempDir()
	c, err := config.Default().With("output="+dir, "simulate.columns=32", "simulate.views=120")
	must(t, err)
	_, err = pipeline.Job{Config: c}.Simulate(t.Context())
	must(t, err)
	must(t, run(t.Context(), dir, dir, filepath.Join(dir, "volume.nrrd")))
	volume, err := formats.ReadVolume(filepath.Join(dir, "volume.nrrd"))
	must(t, err)
	truth, err := formats.ReadVolume(filepath.Join(dir, "truth.nrrd"))
	must(t, err)
	if m, err := report.Measure(truth, volume); err != nil || !(m.RelativeError < 0.15) {
		t.Errorf("the volume is off by %g, %v", m.RelativeError, err)
	}
}
