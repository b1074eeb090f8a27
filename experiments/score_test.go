package experiments_test

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"fewview/config"
	"fewview/experiments"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

func TestATestScanIsScoredAsATrainingScanIs(t *testing.T) {
	t.Parallel()
	scan := filepath.Join(t.TempDir(), "scan")
	c := check.Must(config.Default().With("output="+scan, "simulate.columns=40", "simulate.rows=8", "simulate.views=100", "simulate.axis_offset_px=3", "simulate.roll_deg=1"))
	check.Must(pipeline.Job{Config: c}.Simulate(t.Context()))
	twice := []string{"scans=[" + scan + ", " + scan + "]", "experiment.train=1", "scan.mend=off", "scan.axis_offset_px=3", "scan.roll_deg=1", "grid.slices=2"}

	o := check.Must(experiments.Run(t.Context(), smallJob(t, "", twice...), nil)).Variants[0]
	if trained, tested := *o.Result.RelativeError, *o.Tests[0].RelativeError; !(math.Abs(tested/trained-1) < 1e-3) {
		t.Errorf("one scan scored %g in training and %g as a test", trained, tested)
	}

	summary := check.Must(experiments.Run(t.Context(), smallJob(t, "", append(twice, "scan.views=100")...), nil))
	if test := summary.Variants[0].Tests[0]; test.RelativeError != nil || !strings.Contains(strings.Join(summary.Warnings, ""), "has no score") {
		t.Errorf("a scan with no views to spare was scored against %q, with the warnings %q", test.Truth, summary.Warnings)
	}
}
