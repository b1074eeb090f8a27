package main

import (
	"path/filepath"
	"testing"

	"fewview/config"
	"fewview/experiments/report"
	"fewview/formats"
	"fewview/pipeline"
)

func TestRun(t *testing.T) {
	dir := t.TempDir()
	c, err := config.Default().With("output="+dir, "simulate.columns=32", "simulate.views=120")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := (pipeline.Job{Config: c}).Simulate(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := run(t.Context(), dir, dir, filepath.Join(dir, "volume.nrrd")); err != nil {
		t.Fatal(err)
	}
	volume, err := formats.ReadVolume(filepath.Join(dir, "volume.nrrd"))
	if err != nil {
		t.Fatal(err)
	}
	truth, err := formats.ReadVolume(filepath.Join(dir, "truth.nrrd"))
	if err != nil {
		t.Fatal(err)
	}
	if m, err := report.Measure(truth, volume); err != nil || !(m.RelativeError < 0.15) {
		t.Errorf("the volume is off by %g, %v", m.RelativeError, err)
	}
}
