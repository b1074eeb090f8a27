package pipeline_test

import (
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

func TestTasksSayThatTheyTestNoPores(t *testing.T) {
	t.Parallel()
	job := onPhantom(rod(5), 12, 2, "lambda=0.01", "pores.check=true", "output="+filepath.Join(t.TempDir(), "volume.npy"))
	_, result, err := job.PlanTasks(t.Context())
	check.OK(t, err)
	if !warns(result, "do not test pores") {
		t.Errorf("the warnings are %q", result.Warnings)
	}
}

func TestAScanInMemoryIsNeverSwappedForThePhantom(t *testing.T) {
	t.Parallel()
	job := onPhantom(rod(5), 12, 2, "lambda=0.01", "solver.iterations=3", "slabs.slices=6", "output="+filepath.Join(t.TempDir(), "volume.npy"))
	planned, result, err := job.PlanTasks(t.Context())
	check.OK(t, err)
	_, err = pipeline.Job{Config: check.Must(planned.AbsolutePaths())}.SolveSlab(t.Context(), 0)
	check.Refused(t, err, "in memory", "Job.Scans")

	task := pipeline.Job{Config: planned, Scans: job.Scans}
	for index := range result.Plan.Slabs {
		check.Must(task.SolveSlab(t.Context(), index))
	}
	check.Must(task.Merge(t.Context()))
	merged := check.Must(formats.ReadVolume(job.Config.Output))
	job.Config.Output = ""
	if !slices.Equal(merged.Data, check.Must(job.Reconstruct(t.Context())).Volume.Data) {
		t.Error("the tasks gave another volume")
	}
}

func TestValuesThatDoNotFitTheirShapeAreRefused(t *testing.T) {
	t.Parallel()
	geometry := onPhantom(rod(5), 12, 2).Scans[0].Geometry
	short := ct.NewProjections(geometry)
	short.Data = short.Data[1:]
	taller := ct.NewScan("taller", ct.NewProjections(geometry))
	taller.Geometry.Detector.Rows++
	for mention, job := range map[string]pipeline.Job{
		"Projections.Data holds 4607 values": {Scans: []*ct.Scan{ct.NewScan("short", short)}},
		"differ in size":                     {Scans: []*ct.Scan{taller}},
		"no images":                          {Scans: []*ct.Scan{{Geometry: geometry}}},
		"Job.Truths[0]":                      {Truths: []*ct.Volume{{Grid: ct.NewGrid(4, 4, 1)}}},
	} {
		job.Config = newJob().Config
		_, err := job.FDK(t.Context())
		check.Refused(t, err, mention)
	}
}

func TestATruthAndAModelCanBeValues(t *testing.T) {
	t.Parallel()
	job := phantomJob(twoBalls, 48, 1, 1e4, "lambda=auto")
	job.Truths = []*ct.Volume{twoBalls.Volume(ct.NewGrid(48, 1, 20.0/48))}
	learned := check.Must(job.Learn(t.Context()))
	job.Model = learned.Model
	again := check.Must(job.Reconstruct(t.Context()))
	check.Close(t, "the error with the model", *again.RelativeError, *learned.RelativeError, 1e-4)
	if s := learned.Model.Solver; s.Algorithm != config.AlgorithmPrimalDual || s.Iterations != again.Iterations || warns(again, "model") {
		t.Errorf("the model holds %+v; with it, the job took %d steps and warned of %q", s, again.Iterations, again.Warnings)
	}
}

// edited stands for a regularizer whose author changes it between two runs.
type edited struct {
	graph.Regularizer
	scale float64
}

func (e edited) Apply(u *mlx.Node) graph.Dual { return e.Regularizer.Apply(mlx.MulScalar(u, e.scale)) }

func (e edited) Adjoint(w graph.Dual) *mlx.Node {
	return mlx.MulScalar(e.Regularizer.Adjoint(w), e.scale)
}

var edits atomic.Int64

func init() {
	regularizer.Register("edited", func(s regularizer.Setting) graph.Regularizer {
		return edited{check.Must(regularizer.Lookup("l1"))(s), 1 - 1e-6*float64(edits.Load())}
	})
}

func TestSavedWorkBelongsToTheRegularizersCode(t *testing.T) {
	t.Parallel()
	job := newJob("regularizer.kind=edited", "lambda=0.02", "learn.start=0.02", "learn.max_solves=1", "solver.iterations=2", "grid.slices=2", "work_dir="+t.TempDir())
	for name, method := range map[string]func(pipeline.Job) []string{
		"a slab": func(j pipeline.Job) []string {
			tasks, _ := interrupt(t, j, pipeline.Job.Reconstruct, nil)
			return tasks
		},
		"an evaluation": func(j pipeline.Job) []string {
			tasks, _ := interrupt(t, j, pipeline.Job.Learn, nil)
			return slices.DeleteFunc(tasks, func(task string) bool { return task == "all views" })
		},
	} {
		method(job)
		unchanged := method(job)
		edits.Add(1)
		if changed := method(job); len(unchanged) > 0 || len(changed) == 0 {
			t.Errorf("%s: with the same code it worked on %q, and with other code on %q", name, unchanged, changed)
		}
	}
}
