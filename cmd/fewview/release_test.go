package main

import (
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/ct"
	"fewview/experiments"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

const (
	// fistaTolerance allows only for rounding: the paper fixes FISTA's steps.
	fistaTolerance = 1e-5
	// primalDualTolerance allows for corrections to that solver's step sizes and number
	// of steps. It stops a few per cent from the minimiser, so they move it by as much.
	primalDualTolerance = 0.05
	// searchTolerance is the default of learn.tolerance.
	searchTolerance = 0.05
)

// marked is a value that no solve of the stored scan gives, so only a file can have.
const marked = 12345.0

// A storedJob is one of the jobs that scripts/compat/store runs.
type storedJob struct {
	name, dir string
	algorithm config.Algorithm
	// learnFlags are those that its model was learned with.
	learnFlags string
	// The tolerances are relative to the release's results.
	volumeTolerance, lambdaTolerance float64
}

var (
	fistaModel = storedJob{
		name: "fista", dir: ".", algorithm: config.AlgorithmFISTA, learnFlags: "--config quick.yaml --set learn.start=0.01",
		volumeTolerance: fistaTolerance, lambdaTolerance: searchTolerance,
	}
	// With a corrected solver the search takes another path, and may end on the other side of the best λ.
	defaultModel = storedJob{
		name: "default", dir: "default", algorithm: config.AlgorithmPrimalDual,
		volumeTolerance: primalDualTolerance, lambdaTolerance: 2 * searchTolerance,
	}
	// plainLambda has only a plan, whose steps are auto.
	plainLambda = storedJob{name: "lambda", dir: "lambda", algorithm: config.AlgorithmPrimalDual, volumeTolerance: primalDualTolerance}

	withModels = []storedJob{fistaModel, defaultModel}
	withPlans  = []storedJob{fistaModel, defaultModel, plainLambda}
)

func (j storedJob) file(name string) string { return filepath.Join(j.dir, name) }

func (j storedJob) learn() string {
	return fmt.Sprintf("learn scan --truth scan/truth.npy %s --work-dir %s -o again", j.learnFlags, j.file("evaluations"))
}

// eachJob runs a test on its own copy of each release's files, for each of the jobs that the release has.
func eachJob(t *testing.T, jobs []storedJob, test func(*testing.T, folder, storedJob)) {
	t.Helper()
	t.Parallel()
	for _, release := range releases(t) {
		for _, job := range jobs {
			if release == firstRelease && job != fistaModel {
				continue
			}
			t.Run(release+"/"+job.name, func(t *testing.T) {
				t.Parallel()
				test(t, releaseFolder(t, release), job)
			})
		}
	}
}

func TestReleaseStarterAndExperimentOpenWhole(t *testing.T) {
	for _, release := range releases(t) {
		t.Run(release, func(t *testing.T) {
			f := releaseFolder(t, release)
			wantWhole(f, "compared/result.json", decoded[experiments.Summary](t, f.read("compared/result.json")))
			_, err := config.Load(filepath.Join(f.path, "starter.yaml"), nil)
			check.OK(t, err)
		})
	}
}

func TestReleaseModelOpensWhole(t *testing.T) {
	eachJob(t, withModels, func(t *testing.T, f folder, j storedJob) {
		name, result := j.file("learned/model.yaml"), j.file("learned/result.json")
		model, err := config.LoadModel(filepath.Join(f.path, name))
		check.OK(t, err)
		wantWhole(f, name, model)
		wantWhole(f, result, decoded[pipeline.Result](t, f.read(result)))
	})
}

func TestReleasePlanOpensWhole(t *testing.T) {
	eachJob(t, withPlans, func(t *testing.T, f folder, j storedJob) {
		plan, err := cluster.Load(filepath.Join(f.path, j.file("slabs")))
		check.OK(t, err)
		wantWhole(f, j.file("slabs/plan.json"), plan)
		if got := plan.Config.Solver.Algorithm; got != j.algorithm {
			t.Errorf("the plan runs %s, and the release ran %s", got, j.algorithm)
		}
		if got := plan.Config.Scan.Mend; plan.Version == 1 && got != config.MendOff {
			t.Errorf("the plan has scan.mend %s, and the release mended nothing", got)
		}
	})
}

func TestReleaseModelGivesTheReleasesVolume(t *testing.T) {
	eachJob(t, withModels, func(t *testing.T, f folder, j storedJob) {
		printed := f.fewview("reconstruct scan -o again.npy --model " + j.file("learned/model.yaml"))
		wantSameVolume(t, f.volume("again.npy"), f.volume(j.file("from-model.npy")), j.volumeTolerance)
		// Another solver may give nearly the same volume, but λ was not learned for it.
		steps := leaves(t, f.read(j.file("learned/model.yaml")))[".solver.iterations"]
		if r := decoded[pipeline.Result](t, printed); r.Algorithm != j.algorithm || steps != float64(r.Iterations) {
			t.Errorf("%s took %d steps, and the model asks for %v of %s", r.Algorithm, r.Iterations, steps, j.algorithm)
		}
	})
}

func TestReleasePlanCarriesOnFromItsSavedSlab(t *testing.T) {
	eachJob(t, withPlans, func(t *testing.T, f folder, j storedJob) {
		slab := f.only(j.file("slabs/*.npy"))
		content := f.read(slab)
		binary.LittleEndian.PutUint32(content[len(content)-4:], math.Float32bits(marked)) // its last voxel
		f.write(slab, content)

		f.fewview("work " + j.file("slabs/plan.json") + " --index 1")
		f.fewview("merge " + j.file("slabs/plan.json"))

		got, want := f.volume(j.file("merged.npy")), f.volume(j.file("from-plan.npy"))
		if got.Grid != want.Grid {
			t.Fatalf("the volume is on %+v, and the release's on %+v", got.Grid, want.Grid)
		}
		saved := ct.Span{End: want.Grid.NZ / 2}
		wantSaved := want.Slab(saved).Data
		wantSaved[len(wantSaved)-1] = marked
		if !slices.Equal(got.Slab(saved).Data, wantSaved) {
			t.Error("the first slab is not the one that the release saved")
		}
		solved := ct.Span{Start: saved.End, End: want.Grid.NZ}
		wantSameVolume(t, got.Slab(solved), want.Slab(solved), j.volumeTolerance)
	})
}

func TestReleaseEvaluationsAreReused(t *testing.T) {
	eachJob(t, withModels, func(t *testing.T, f folder, j storedJob) {
		names := f.glob(j.file("evaluations/*.json"))
		if len(names) == 0 {
			t.Fatal("found no saved evaluation")
		}
		// One at a time, since a marked loss may change which λ is tried next.
		for _, name := range names {
			original := f.read(name)
			f.editJSON(name, func(evaluation map[string]any) { evaluation["loss"] = marked })
			printed := f.fewview(fmt.Sprintf("%s --set learn.max_solves=%d", j.learn(), len(names)))
			isMarked := func(e pipeline.Evaluation) bool { return *e.Loss == marked }
			if !slices.ContainsFunc(decoded[pipeline.Result](t, printed).Search, isMarked) {
				t.Errorf("the search did not use %s", name)
			}
			f.write(name, original)
		}
	})
}

func TestReleaseSearchCarriesOnToTheReleasesLambda(t *testing.T) {
	eachJob(t, withModels, func(t *testing.T, f folder, j storedJob) {
		printed, recorded := f.fewview(j.learn()), f.read(j.file("learned/result.json"))
		got, want := decoded[pipeline.Result](t, printed), decoded[pipeline.Result](t, recorded)
		if !scalar.EqualWithinRel(*got.Lambda, *want.Lambda, j.lambdaTolerance) {
			t.Errorf("λ is %g, and the release found %g", *got.Lambda, *want.Lambda)
		}
		wantSameKeys(t, printed, recorded)
	})
}

func TestReleaseCommandsPrintTheReleasesKeys(t *testing.T) {
	t.Parallel()
	for _, release := range releases(t) {
		lines := check.Read(t, filepath.Join(releasesFolder, release, "stored/printed/commands.txt"))
		for line := range strings.Lines(string(lines)) {
			name, _, _ := strings.Cut(line, " ")
			t.Run(release+"/"+name, func(t *testing.T) {
				t.Parallel()
				f := releaseFolder(t, release)
				wantSameKeys(t, f.fewview(line), f.read("printed/"+name+".json"))
			})
		}
	}
}
