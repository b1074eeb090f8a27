package pipeline_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"fewview/config"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

var advisedSetting = regexp.MustCompile(`(solver\.\w+): ([\w-]+)`)

func TestTheAdviceForAShortSolveMendsIt(t *testing.T) {
	scan := fanScan(boredRod, 20)
	solve := func(sets ...string) *pipeline.Result {
		return check.Must(onScan(scan, append([]string{"lambda=0.005"}, sets...)...).Reconstruct(t.Context()))
	}
	want := solve()
	for _, sets := range [][]string{
		{"solver.iterations=3"},
		{"solver.iterations=3", "solver.algorithm=primal-dual"},
		{"solver.algorithm=condat-vu"},
	} {
		short := solve(sets...)
		if len(short.Warnings) != 1 || !warns(short, "not converged") {
			t.Fatalf("with %v the warnings are %q", sets, short.Warnings)
		}
		for _, setting := range advisedSetting.FindAllStringSubmatch(short.Warnings[0], -1) {
			sets = append(sets, setting[1]+"="+setting[2])
		}
		mended := solve(sets...)
		if d := check.Distance(mended.Volume.Data, want.Volume.Data); len(mended.Warnings) > 0 || d != 0 {
			t.Errorf("with %v the volume is off by %g, with the warnings %q", sets, d, mended.Warnings)
		}
	}
}

func TestAJobSaysWhenAKeySelectsFISTA(t *testing.T) {
	for _, set := range []string{"solver.iterations=140", "solver.inner_iterations=2", "solver.prox=gp", "solver.iterations=auto"} {
		job := onScan(fanScan(boredRod, 20), "lambda=0.005", set)
		job.DryRun = true
		r := check.Must(job.Reconstruct(t.Context()))
		says := slices.ContainsFunc(r.Notes, func(note string) bool { return strings.Contains(note, "runs FISTA") })
		if fista := !strings.HasSuffix(set, "auto"); says != fista || (r.Algorithm == config.AlgorithmFISTA) != fista {
			t.Errorf("with %s it runs %s, and notes %q", set, r.Algorithm, r.Notes)
		}
	}
}

func TestOnlyASolveWithNoFixedStepsAddsAny(t *testing.T) {
	job := defaultJob("lambda=0.02", "simulate.columns=64", "simulate.rows=16", "simulate.views=15", "simulate.photons=1e6")
	job.DryRun = true
	planned := check.Must(job.Reconstruct(t.Context())).Iterations
	job.DryRun = false
	ends := 0
	job.Progress = func(task string, done, total int) {
		if task == "solving" && done >= total {
			ends++
		}
	}
	if r := check.Must(job.Reconstruct(t.Context())); r.Iterations <= planned || len(r.Convergence) != r.Iterations || ends != 1 {
		t.Errorf("it planned %d steps, reports %d, took %d, and ended %d times", planned, r.Iterations, len(r.Convergence), ends)
	}
	// The search sees fewer views, so it has another number of steps.
	learning := job
	learning.Config = check.Must(job.Config.With("lambda=auto", "learn.max_solves=1", "simulate.photons=500"))
	if r := check.Must(learning.Reconstruct(t.Context())); len(r.Convergence) != r.Iterations {
		t.Errorf("after a search it reports %d steps, and took %d", r.Iterations, len(r.Convergence))
	}
	job.Config.Solver.Algorithm, job.Config.Solver.Iterations = config.AlgorithmPrimalDual, planned
	if r := check.Must(job.Reconstruct(t.Context())); r.Iterations != planned {
		t.Errorf("asked for %d steps, it took %d", planned, r.Iterations)
	}
}
