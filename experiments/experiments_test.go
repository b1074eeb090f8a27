package experiments_test

import (
	"encoding/csv"
	"encoding/json"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fewview/config"
	"fewview/customops/xla/xlatest"
	"fewview/experiments"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

func smallJob(t *testing.T, file string, sets ...string) pipeline.Job {
	t.Helper()
	small := []string{
		"output=" + t.TempDir(), "simulate.columns=40", "simulate.views=100", "scan.views=15", "grid.size=32",
		"solver.iterations=8", "solver.inner_iterations=1", "learn.max_solves=3",
		"lambda=0.03", // in so few steps, a smaller one moves the loss by less than its rounding
	}
	return pipeline.Job{Config: check.Must(config.Load(file, append(small, sets...)))}
}

func TestEveryShippedExperimentRuns(t *testing.T) {
	for _, file := range check.Must(fs.Glob(experiments.Shipped(), "*.yaml")) {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			job := smallJob(t, file)
			summary := check.Must(experiments.Run(t.Context(), job, nil))
			for _, o := range summary.Variants {
				if o.Result == nil || !(*o.Result.RelativeError < 1) || len(o.Tests) != job.Config.Experiment.SimulatedTests {
					t.Fatalf("%+v", o)
				}
				if first := summary.Variants[0].Result; job.Config.Experiment.Task == config.TaskGradient && !(math.Abs(*o.Result.DLossDLambda / *first.DLossDLambda - 1) < 0.02) {
					t.Errorf("%s gives the slope %g, and the first variant %g", o.Name, *o.Result.DLossDLambda, *first.DLossDLambda)
				}
			}
			rows := check.Must(csv.NewReader(strings.NewReader(string(check.Read(t, filepath.Join(job.Config.Output, "results.csv"))))).ReadAll())
			var stored experiments.Summary
			check.OK(t, json.Unmarshal(check.Read(t, filepath.Join(job.Config.Output, "result.json")), &stored))
			if len(rows) != 1+len(summary.Variants) || len(stored.Variants) != len(summary.Variants) || stored.Config.Seed != 1 || len(stored.Versions) < 2 {
				t.Errorf("%d rows, and in result.json %d variants, seed %d and versions %v", len(rows), len(stored.Variants), stored.Config.Seed, stored.Versions)
			}
			if _, err := os.Stat(experiments.WorkDir(job.Config)); err == nil {
				t.Error("the work folder is still there")
			}
		})
	}
}

func TestVariantsAsSeparateTasks(t *testing.T) {
	t.Parallel()
	job := smallJob(t, "", "lambda=0.01", "grid.slices=1", "experiment.task=reconstruct", "experiment.matrix={memory_limit: [1MiB, auto, 4GiB]}")
	check.OK(t, experiments.RunVariant(t.Context(), job, 1))
	_, err := experiments.Merge(t.Context(), job)
	check.Fails(t, err, "[0 2]")
	other := job
	other.Config.Seed++
	_, err = experiments.Merge(t.Context(), other)
	check.Fails(t, err, "[0 1 2]")
	table := check.Must(experiments.Run(t.Context(), job, nil)).Table().Text()
	if lines := strings.Split(table, "\n"); !slices.ContainsFunc(lines, func(l string) bool { return strings.Contains(l, "but memory_limit is 1MiB") }) {
		t.Errorf("no row says that a variant did not fit:\n%s", table)
	}
}

func TestASavedOutcomeIsNotReusedAfterAnInputChanges(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path := check.Write(t, dir, "bad-pixels.npy", "not an image") // a refusal is saved like any other outcome, and needs no solve
	job := smallJob(t, "", "scan.bad_pixels="+path)
	check.OK(t, experiments.RunVariant(t.Context(), job, 0))
	isMissing := func() bool {
		_, err := experiments.Merge(t.Context(), job)
		return err != nil && strings.Contains(err.Error(), "index [0]")
	}
	if isMissing() {
		t.Fatal("the outcome was not saved")
	}
	check.Write(t, dir, "bad-pixels.npy", "still not an image")
	if !isMissing() {
		t.Error("the outcome for the old file was reused")
	}
}
