package main

import (
	"io"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"fewview/config"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

// commandJob returns the job that a command line would run.
func commandJob(t *testing.T, line string) pipeline.Job {
	t.Helper()
	a := &app{stdout: io.Discard, console: newConsole(io.Discard)}
	command, args, err := a.root().Find(strings.Fields(line))
	check.OK(t, err)
	check.OK(t, command.ParseFlags(args))
	job, err := a.scanJob(command, command.Flags().Args())
	check.OK(t, err)
	return job
}

// The job runs in this process, because the command does not print each step's misfit.
func TestReleaseStreamedSolveCarriesOnFromItsSavedSteps(t *testing.T) {
	for _, release := range laterReleases(t) {
		t.Run(release, func(t *testing.T) {
			f := releaseFolder(t, release)
			t.Chdir(f.path)
			manifest := f.only("streamed/volume.npy.fewview-work/*.state/state.json")
			f.editJSON(manifest, func(state map[string]any) { state["misfits"].([]any)[0] = marked })
			saved := decoded[struct{ Misfits []float64 }](t, f.read(manifest)).Misfits

			job := commandJob(t, "reconstruct scan --lambda 0.01 --threads 1 -o streamed/volume.npy")
			dryRun := job
			dryRun.DryRun = true
			planned, err := dryRun.Reconstruct(t.Context())
			check.OK(t, err)
			// With one byte too little, even a tiny volume is streamed.
			job.Config.MemoryLimit = config.Set(config.Bytes(planned.Plan.Bytes - 1))
			result, err := job.Reconstruct(t.Context())
			check.OK(t, err)

			if !result.Plan.Streamed {
				t.Fatalf("the solve was not streamed; is %s in memory? Then set TMPDIR to a folder on a disk", f.path)
			}
			wantCarriedOn(t, result.Convergence, saved)
			wantSameVolume(t, f.volume("streamed/volume.npy"), f.volume("streamed/whole.npy"), primalDualTolerance)
		})
	}
}

// wantCarriedOn checks that misfits begin with the saved ones, and go on from there.
// Those in the state are not yet divided by the norm of the data.
func wantCarriedOn(t *testing.T, misfits, saved []float64) {
	t.Helper()
	steps := len(saved)
	if len(misfits) <= steps {
		t.Fatalf("the solve has %d steps, and %d were saved", len(misfits), steps)
	}
	misfits = slices.Clone(misfits)
	floats.Scale(saved[0]/misfits[0], misfits)
	if !floats.EqualApprox(misfits[:steps], saved, 1e-9) {
		t.Fatalf("the solve started again: its misfits %.4g do not begin with the saved %.4g", misfits, saved)
	}
	// The next misfit is that of the saved arrays. That of zeros is over ten times as large.
	if last := saved[steps-1]; misfits[steps] > 2*last {
		t.Errorf("the misfit jumps from %.4g to %.4g after the saved steps", last, misfits[steps])
	}
}
