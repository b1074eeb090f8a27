package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/formats"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

func rod(radius float64) phantom.Phantom {
	return phantom.Phantom{{Shape: phantom.Cylinder, HalfSize: r3.Vec{X: radius, Y: radius, Z: 100}, Density: 0.05}}
}

// ringMean averages one slice between two distances from the axis.
func ringMean(v *ct.Volume, slice int, from, to float64) float64 {
	sum, count := 0.0, 0
	for row := range v.Grid.NY {
		for column := range v.Grid.NX {
			if r := math.Hypot(v.Grid.X(float64(column)), v.Grid.Y(float64(row))); r >= from && r < to {
				sum, count = sum+float64(v.At(slice, row, column)), count+1
			}
		}
	}
	return sum / float64(count)
}

// The rod is longer than the panel, so the end slices show whether the grid was padded.
func TestAttenuationIsTrueInEverySlice(t *testing.T) {
	t.Parallel()
	for _, c := range [][2]float64{{45, 2}, {45, 7}, {180, 2}, {180, 7}} {
		v := check.Must(onPhantom(rod(7), int(c[0]), c[1], "lambda=0.01", "solver.iterations=60").Reconstruct(t.Context())).Volume
		for slice := range v.Grid.NZ {
			check.Close(t, fmt.Sprintf("%v views at × %v, slice %d", c[0], c[1], slice), ringMean(v, slice, 0, 5.5), 0.05, 0.02)
		}
	}
}

func TestAPartWiderThanTheFieldHasNoBrightRim(t *testing.T) {
	t.Parallel()
	rimOverCentre := func(pad string) float64 {
		v := check.Must(onPhantom(rod(13), 90, 4, "lambda=0.01", "solver.iterations=140", "grid.slices=2", "grid.pad="+pad).Reconstruct(t.Context())).Volume
		if v.Grid.NX != 32 || v.Grid.NZ != 2 {
			t.Fatalf("the result was not cropped: %+v", v.Grid)
		}
		return ringMean(v, 0, 9, 10) / ringMean(v, 0, 0, 5)
	}
	check.Close(t, "the rim over the centre", rimOverCentre("auto"), 1, 0.1)
	if unpadded := rimOverCentre("never"); unpadded < 1.5 {
		t.Errorf("with no padding the rim is only %g times the centre, so this test shows nothing", unpadded)
	}
}

func TestOneSliceOfEveryBeam(t *testing.T) {
	t.Parallel()
	for _, beam := range []string{"cone", "fan", "parallel"} {
		r := check.Must(newJob("lambda=0.02", "grid.slices=1", "simulate.beam="+beam, "simulate.phantom=cylinder").Reconstruct(t.Context()))
		if r.Volume.Grid.NZ != 1 || !(*r.RelativeError < 0.1) {
			t.Errorf("%s: %d slices, off by %g", beam, r.Volume.Grid.NZ, *r.RelativeError)
		}
	}
}

// The rod passes the panel's ends. The part has air above and below, whose
// slices are so near zero that they show the least difference in the steps.
func TestSlabsMatchTheWholeVolume(t *testing.T) {
	t.Parallel()
	for name, panel := range map[string][]string{ // both have a cone of ±10° along the axis
		"rod":  {"simulate.columns=24", "simulate.half_angle_deg=6.7"},
		"part": {"simulate.columns=36", "simulate.half_angle_deg=10"},
	} {
		sets := append([]string{"lambda=0.02", "simulate.rows=36", "simulate.phantom=" + name, "solver.iterations=140"}, panel...)
		whole := check.Must(newJob(sets...).Reconstruct(t.Context())).Volume
		slabbed := check.Must(newJob(append(sets, "slabs.slices=12")...).Reconstruct(t.Context()))
		if d := check.Distance(slabbed.Volume.Data, whole.Data); slabbed.Plan.Slabs != 3 || !(d > 0 && d < 0.01) {
			t.Errorf("%s: %d slabs differ from the whole by %g", name, slabbed.Plan.Slabs, d)
		}
		for slice := range whole.Grid.NZ {
			if d := check.Distance(slabbed.Volume.Slice(slice), whole.Slice(slice)); !(d < 0.02) {
				t.Errorf("%s: slice %d differs by %g", name, slice, d)
			}
		}
	}
}

// interrupt runs a job until a task starts, and returns the tasks that it worked on.
func interrupt(t *testing.T, job pipeline.Job, method func(pipeline.Job, context.Context) (*pipeline.Result, error), at func(tasks []string) bool) (tasks []string, _ *pipeline.Result) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	job.Progress = func(task string, _, _ int) {
		if task != "truth" && !slices.Contains(tasks, task) {
			if tasks = append(tasks, task); at != nil && at(tasks) {
				cancel()
			}
		}
	}
	result, err := method(job, ctx)
	if errors.Is(err, context.Canceled) != (at != nil) || err != nil && at == nil {
		t.Fatalf("after %q: %v", tasks, err)
	}
	return tasks, result
}

func atSecond(tasks []string) bool { return len(tasks) == 2 }

func TestInterruptedSlabsAreKeptForTheSameJobOnly(t *testing.T) {
	t.Parallel()
	output := filepath.Join(t.TempDir(), "volume.npy")
	job := newJob("lambda=0.02", "slabs.slices=12", "solver.iterations=5")
	want := check.Must(job.Reconstruct(t.Context())).Volume
	job.Config.Output = output
	check.OK(t, os.WriteFile(output, []byte("earlier"), 0o644))
	interrupt(t, job, pipeline.Job.Reconstruct, atSecond)
	if text := check.Read(t, output); string(text) != "earlier" {
		t.Error("the interrupted run damaged the earlier output")
	}
	for _, change := range []string{"lambda=0.03", "seed=2", "solver.iterations=6"} {
		other := job
		other.Config = check.Must(job.Config.With(change))
		if tasks, _ := interrupt(t, other, pipeline.Job.Reconstruct, func([]string) bool { return true }); tasks[0] != "slab 1 of 2" {
			t.Errorf("with %s it began at %s", change, tasks[0])
		}
	}
	if tasks, _ := interrupt(t, job, pipeline.Job.Reconstruct, nil); !slices.Equal(tasks, []string{"slab 2 of 2"}) {
		t.Errorf("carrying on, it worked on %q", tasks)
	}
	if !slices.Equal(check.Must(formats.ReadVolume(output)).Data, want.Data) {
		t.Error("the result differs from an uninterrupted one")
	}
	if left := check.Must(os.ReadDir(filepath.Dir(output))); len(left) != 1 {
		t.Errorf("the folder still holds %v", left)
	}
}

func TestMoreCoresNeedNoMoreMemory(t *testing.T) {
	t.Parallel()
	for name, run := range map[string]func(pipeline.Job, context.Context) (*pipeline.Result, error){
		"reconstruct": pipeline.Job.PlanOnly, "gradient": pipeline.Job.PlanLearning,
	} {
		job := newJob("lambda=0.02", "grid.size=512", "slabs.slices=200", "gradient.method=forward", "memory_limit=64GiB", "threads=1")
		enough := check.Must(run(job, t.Context())).Plan.Bytes
		job.Config.Threads, job.Config.MemoryLimit = config.Set(64), config.Set(config.Bytes(enough))
		if result, err := run(job, t.Context()); err != nil || result.Plan.Bytes > enough {
			t.Errorf("%s on 64 threads, in the %d bytes that one needs: %+v, %v", name, enough, result, err)
		}
	}
}

func TestMemoryLimitSplitsOrRefuses(t *testing.T) {
	t.Parallel()
	job := newJob("lambda=0.02", "simulate.columns=128", "simulate.rows=128", "grid.size=512", "memory_limit=1GiB", "output=never-written.npy", "threads=2")
	job.DryRun = true
	if plan := check.Must(job.Reconstruct(t.Context())).Plan; plan.Slabs < 2 || plan.Bytes > 1<<30 || !(plan.Seconds > 0) {
		t.Errorf("the plan for 512³ is %+v", plan)
	}
	job.Config.Grid.Size, job.DryRun = config.Set(4000), false
	job.Config.Output = filepath.Join(t.TempDir(), "volume.npy")
	_, err := job.Reconstruct(t.Context())
	check.Refused(t, err, "4000 × 4000 × 4000", "needs", "1GiB", "--bin")
	_, err = job.Learn(t.Context())
	check.Refused(t, err, "needs", "1GiB", "--bin")
}

func TestModelIsRescaledAndWarns(t *testing.T) {
	t.Parallel()
	job := newJob("grid.slices=1")
	c := job.Config
	model := config.Model{
		Lambda: 0.01, Regularizer: "tv", DataTerm: c.DataTerm, Solver: c.Solver, Support: c.Grid.Support,
		Views: 24, Beam: "cone", VoxelMM: 20.0 / 32, PixelMM: 20.0 / 32, Dimensions: 3, Size: 32,
	}
	job.Config.Model = check.Write(t, t.TempDir(), "model.yaml", model.YAML())
	for set, want := range map[string]struct {
		lambda  float64
		warning string
	}{
		"seed=2":              {0.01, ""},
		"scan.views=12":       {0.005, "24 views"},
		"grid.size=16":        {0.04, "voxels of 0.625 mm"},
		"solver.iterations=9": {0.01, "other solver settings"},
	} {
		other := job
		other.Config = check.Must(job.Config.With(set))
		r := check.Must(other.PlanOnly(t.Context()))
		check.Close(t, set, *r.Lambda, want.lambda, 1e-9)
		if warns(r, "model") != (want.warning != "") || !strings.Contains(strings.Join(r.Warnings, "\n"), want.warning) {
			t.Errorf("%s: warnings %q", set, r.Warnings)
		}
	}
	job.Config.Regularizer.Kind = "l1"
	_, err := job.Reconstruct(t.Context())
	check.Refused(t, err, "model.yaml", "tv")
}

func TestTruthOnAnotherGrid(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check.Must(newJob("output="+dir, "simulate.columns=64", "simulate.views=1").Simulate(t.Context()))
	want := *check.Must(newJob("simulate.truth=phantom").FDK(t.Context())).RelativeError
	check.Close(t, "the error against a finer truth", *check.Must(newJob("truths=" + filepath.Join(dir, "truth.nrrd")).FDK(t.Context())).RelativeError, want, 0.03)

	unspaced := filepath.Join(dir, "truth.npy")
	_, err := newJob("truths=" + unspaced).FDK(t.Context())
	check.Refused(t, err, "truth.npy", "unknown size")
	_, err = newJob("simulate.columns=64", "truths="+unspaced, "output="+unspaced).FDK(t.Context())
	check.Refused(t, err, "is an input")
}
