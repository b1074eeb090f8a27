package pipeline_test

import (
	"fmt"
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

var fan = []string{"simulate.beam=fan", "simulate.rows=1", "simulate.columns=64", "simulate.views=30"}

func TestLearnedLambdaBeatsASweep(t *testing.T) {
	t.Parallel()
	learned := check.Must(newJob(fan...).Learn(t.Context()))
	if learned.StopReason != "converged" || learned.Solves > 8 || !(*learned.RelativeError < *learned.FDKRelativeError/2) {
		t.Errorf("%s after %d solves, with error %g against FDK's %g", learned.StopReason, learned.Solves, *learned.RelativeError, *learned.FDKRelativeError)
	}
	for _, factor := range []float64{0.7, 1, 1.4} {
		got := *check.Must(newJob(append(fan, fmt.Sprint("lambda=", factor**learned.Lambda))...).Reconstruct(t.Context())).RelativeError
		if factor == 1 {
			check.Close(t, "reconstruct's error at the learned λ", got, *learned.RelativeError, 1e-6)
		} else if got <= *learned.RelativeError {
			t.Errorf("%g times the learned λ does better: %g against %g", factor, got, *learned.RelativeError)
		}
	}
	for _, start := range []string{"1e-9", "1000"} {
		check.Close(t, "λ from "+start, *check.Must(newJob(append(fan, "learn.start="+start)...).Learn(t.Context())).Lambda, *learned.Lambda, 0.1)
	}
}

func TestConeBeamLearning(t *testing.T) {
	t.Parallel()
	cone := []string{"simulate.views=30", "simulate.photons=1000", "learn.slices=4", "solver.iterations=20"}
	supervised := check.Must(newJob(cone...).Learn(t.Context()))
	// The search sees only losses and slopes, so with the same ones it finds the same λ.
	first := supervised.Search[0]
	onGraph := check.Must(newJob(append(cone, "projector=graph", fmt.Sprint("lambda=", first.Lambda))...).Gradient(t.Context()))
	check.Close(t, "the loss on the graph projector", *onGraph.Loss, *first.Loss, 1e-3)
	check.Close(t, "the slope on the graph projector", *onGraph.DLossDLambda, *first.DLossDLambda, 1e-3)
	heldOut := check.Must(newJob(append(cone, "learn.loss=held-out")...).Learn(t.Context()))
	check.Close(t, "the error of held-out learning", *heldOut.RelativeError, *supervised.RelativeError, 0.05)
}

func TestAnFDKTruthIsTrustedOnlyNearTheSourcesPlane(t *testing.T) {
	t.Parallel()
	// Six of the twelve slices lie within 2° of the plane.
	for _, c := range []struct {
		height float64
		set    string
		slices int
	}{{0, "learn.slices=auto", 6}, {2.5, "learn.slices=auto", 12}, {0, "learn.slices=10", 10}} {
		ball := phantom.Phantom{phantom.Ball(r3.Vec{X: 1, Z: c.height}, 0.5, 1)}
		got := check.Must(onPhantom(ball, 60, 4, "scan.views=10", c.set).PlanLearning(t.Context())).Grid.NZ
		if got != c.slices {
			t.Errorf("a ball at z = %g with %s is scored on %d slices, want %d", c.height, c.set, got, c.slices)
		}
	}
}

func TestSeveralWeightsBeatOne(t *testing.T) {
	t.Parallel()
	sum := append(slices.Clone(fan), "regularizer.kind=huber-tv")
	one, all := check.Must(newJob(sum...).Learn(t.Context())), check.Must(newJob(append(sum, "learn.search=lbfgs", "learn.max_solves=14")...).Learn(t.Context()))
	if !(*all.Loss < *one.Loss) || all.Model.Parameters["threshold"] == one.Model.Parameters["threshold"] {
		t.Errorf("loss %g with %v, against %g with %v", *all.Loss, all.Model.Parameters, *one.Loss, one.Model.Parameters)
	}
}

func TestLossIsTheMeanOverPairsAndKeepsToItsRegion(t *testing.T) {
	t.Parallel()
	dir, sets := t.TempDir(), []string{"lambda=0.02", "learn.start=0.02", "learn.max_solves=1", "solver.iterations=5", "grid.slices=2"}
	var scans, truths []string
	var mean float64
	for seed := range 2 {
		scan := filepath.Join(dir, fmt.Sprint(seed))
		check.Must(newJob("output="+scan, fmt.Sprint("seed=", seed)).Simulate(t.Context()))
		scans, truths = append(scans, scan), append(truths, filepath.Join(scan, "truth.npy"))
		mean += *check.Must(newJob(append(sets, "scans="+scan, "truths="+truths[seed])...).Gradient(t.Context())).DLossDLambda / 2
	}
	both := newJob(sets...)
	both.Config.Scans, both.Config.Truths = scans, truths
	check.Close(t, "the slope of two pairs", *check.Must(both.Learn(t.Context())).DLossDLambda, mean, 1e-5)

	r := check.Must(newJob(append(sets, "learn.region=0,10,-10,10,-10,10")...).Gradient(t.Context()))
	var u, truth []float32
	for row := range 2 * 32 {
		u = append(u, r.Comparisons[0].Result.Data[32*row+16:][:16]...)
		truth = append(truth, r.Comparisons[0].Truth.Data[32*row+16:][:16]...)
	}
	check.Close(t, "the loss on the right half", *r.Loss, check.Distance(u, truth)*check.Distance(u, truth)/2, 1e-4)
}

func TestInterruptedLearningCarriesOn(t *testing.T) {
	t.Parallel()
	job := newJob(append(fan, "output="+t.TempDir())...)
	all, want := interrupt(t, job, pipeline.Job.Learn, nil)
	interrupt(t, job, pipeline.Job.Learn, atSecond)
	rest, got := interrupt(t, job, pipeline.Job.Learn, nil)
	if slices.Contains(rest, all[0]) || *got.Lambda != *want.Lambda || *got.RelativeError != *want.RelativeError {
		t.Errorf("after %q it worked on %q, and found %g for %g", all[0], rest, *got.Lambda, *want.Lambda)
	}
	if model := check.Must(config.LoadModel(got.Outputs[0])); model.Lambda != *want.Lambda || model.Views != 30 {
		t.Errorf("the model file holds %+v", model)
	}
}

func TestASeparateTruthMustOverlay(t *testing.T) {
	t.Parallel()
	dir, sets := t.TempDir(), []string{"simulate.columns=48", "simulate.views=40", "simulate.photons=50000", "lambda=0.02", "solver.iterations=2"}
	check.Must(newJob(append(sets, "output="+dir, "simulate.views=180")...).Simulate(t.Context()))
	if r := check.Must(newJob(append(sets, "truths="+dir)...).Gradient(t.Context())); len(r.Warnings) != 1 || !warns(r, "it took 2 steps") || r.Truth != "the FDK of part" {
		t.Errorf("a dense scan of the same part as the truth (%s): %q", r.Truth, r.Warnings)
	}
	truth, shifted := check.Must(formats.ReadVolume(filepath.Join(dir, "truth.nrrd"))), filepath.Join(dir, "shifted.nrrd")
	check.OK(t, formats.WriteVolume(shifted, &ct.Volume{Grid: truth.Grid, Data: append(truth.Data[2:], 0, 0)}))
	if r := check.Must(newJob(append(sets, "truths="+shifted)...).Gradient(t.Context())); !warns(r, "shifted by 2.0 voxels") {
		t.Errorf("a truth moved by two voxels: %q", r.Warnings)
	}
}

func TestGradientSettingsAreSettledBeforeAnyWork(t *testing.T) {
	t.Parallel()
	for mention, sets := range map[string][]string{
		"keeps no tape":        {"gradient.method=forward", "gradient.tape=outer"},
		"gradient.keep_norm":   {"gradient.keep_norm=true", "gradient.tape=outer"},
		"gradient.checkpoints": {"gradient.checkpoints=3", "gradient.tape=inner"},
		"gradient.precision":   {"gradient.precision=float16", "gradient.tape=binomial"},
		"has no gradient":      {"solver.algorithm=condat-vu"},
		"has only weight_y":    {"regularizer.parameters.weight_q=2"},
		"remove gradient.tape": {"gradient.tape=inner", "grid.size=512", "solver.iterations=1000", "memory_limit=2GiB"},
	} {
		job := newJob(append(sets, "lambda=1")...)
		job.Progress = func(task string, _, _ int) { t.Errorf("%q: it began on %s", sets, task) }
		_, err := job.Gradient(t.Context())
		check.Refused(t, err, mention)
	}
	for limit, want := range map[string]string{"20GiB": "assisted, outer tape", "2GiB": "assisted, binomial tape of 44 checkpoints"} {
		job := newJob("lambda=1", "grid.size=1000", "simulate.beam=fan", "simulate.rows=1", "solver.iterations=1000", "threads=2", "memory_limit="+limit)
		job.DryRun = true
		if got := check.Must(job.Gradient(t.Context())).Gradient; got != want {
			t.Errorf("within %s it chose %q, want %q", limit, got, want)
		}
	}
}

// An independent NumPy solver on ASTRA's strip matrix finds λ = 0.05, with an error of 0.0534.
func TestMeasuredScan(t *testing.T) {
	t.Parallel()
	c := check.Must(config.Default().With("scans="+check.Measured(t, "htc2022/htc2022_ta_full.mat"), "scan.views=60", "lambda=0.05",
		"truths="+check.Measured(t, "htc2022/htc2022_ta_full_recon_fbp.mat")))
	check.Close(t, "the error", *check.Must(pipeline.Job{Config: c}.Reconstruct(t.Context())).RelativeError, 0.0534, 0.03)
}
