package pipeline_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/config"
	"fewview/ct/phantom"
	"fewview/formats"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
	"fewview/pipeline/internal/host"
)

// phantomJob is a job of the default solver on a phantom, in a field of view of 20 mm.
func phantomJob(p phantom.Phantom, columns, rows int, photons float64, sets ...string) pipeline.Job {
	const views, magnification = 23, 2
	scan := p.Scan("phantom", coneGeometry(columns, rows, views, magnification), photons, 1)
	return onScan(scan, append([]string{"lambda=0.01", "threads=2"}, sets...)...)
}

var twoBalls = phantom.Phantom{phantom.Ball(r3.Vec{X: 3, Y: 2, Z: 1}, 2, 0.3), phantom.Ball(r3.Vec{X: 5, Y: -1, Z: -1}, 1, 0.2)}

func TestSkippingAirKeepsTheVolume(t *testing.T) {
	t.Parallel()
	skipped := check.Must(phantomJob(twoBalls, 52, 40, 1e5).Reconstruct(t.Context()))
	whole := check.Must(phantomJob(twoBalls, 52, 40, 1e5, "grid.skip_air=false").Reconstruct(t.Context()))
	truth := twoBalls.Volume(whole.Volume.Grid).Data
	if got, all := skipped.Plan.Padded.Len(), whole.Plan.Padded.Len(); got > all/3 || skipped.Algorithm != config.AlgorithmPrimalDual {
		t.Errorf("%s solved on %d voxels of %d", skipped.Algorithm, got, all)
	}
	if got, want := check.Distance(skipped.Volume.Data, truth), check.Distance(whole.Volume.Data, truth); !(got < 1.03*want) {
		t.Errorf("the error is %.4f, and %.4f with the air", got, want)
	}
}

func TestNoMaterialIsTakenForAir(t *testing.T) {
	t.Parallel()
	far := r3.Vec{X: -6, Y: -3, Z: -3}
	for name, c := range map[string]struct {
		solid   phantom.Solid
		photons float64
		white   float32
	}{
		"foam under the noise":          {phantom.Ball(far, 2, 0.004), 1e4, 1},
		"a speck":                       {phantom.Ball(far, 0.15, 1), 1e4, 1},
		"foam, with a low white level":  {phantom.Ball(far, 2, 0.004), 1e5, 1.05},
		"foam, with a high white level": {phantom.Ball(far, 2, 0.004), 1e5, 0.95},
		"a sheet that few views show":   {phantom.Solid{Shape: phantom.Box, Centre: far, HalfSize: r3.Vec{X: 0.1, Y: 2, Z: 1}, Density: 0.03}, 1e4, 1},
	} {
		for _, mend := range []string{"auto", "off"} {
			job := phantomJob(append(slices.Clone(twoBalls), c.solid), 64, 48, c.photons, "scan.mend="+mend)
			// A wrong white level scales the transmission.
			job.Scans[0] = spoil(job.Scans[0], func(_, _, _ int, value float32) float32 { return value * c.white })
			g := check.Must(job.PlanOnly(t.Context())).Plan.Padded
			if g.X(0) > far.X-1 || g.Y(float64(g.NY-1)) > far.Y-1 || g.Z(float64(g.NZ-1)) > far.Z-1 || g.Support < r3.Norm(r3.Vec{X: far.X, Y: far.Y})+1 {
				t.Errorf("%s, scan.mend %s: the grid %+v cuts it off", name, mend, *g)
			}
		}
	}
}

func TestARegionMatchesTheWholeVolume(t *testing.T) {
	t.Parallel()
	part := check.Must(phantom.Named("part", 8, 1))
	whole := check.Must(phantomJob(part, 400, 1, 1e5).Reconstruct(t.Context())).Volume
	truth := part.Volume(whole.Grid)
	const first, size = 220, 60 // voxels of 0.05 mm
	for name, coarseVoxels := range map[string]int{"exact": 1 << 20, "with coarse surroundings": 1 << 14} {
		job := phantomJob(part, 400, 1, 1e5, "grid.region=1,4,-4,-1,-1,1")
		box := check.Must(job.ReconstructWithin(t.Context(), coarseVoxels))
		var inWhole, inTruth []float32
		for row := range size {
			inWhole = append(inWhole, whole.Row(0, first+row)[first:][:size]...)
			inTruth = append(inTruth, truth.Row(0, first+row)[first:][:size]...)
		}
		if box.Grid.NX != size || box.Grid.NY != size || box.Grid.X(0) < 1 || box.Grid.X(0) > 1.05 || box.Grid.Y(0) > -1 {
			t.Fatalf("%s: the grid is %+v", name, box.Grid)
		}
		got, want := check.Distance(box.Data, inTruth), check.Distance(inWhole, inTruth)
		if exact := name == "exact"; exact != slices.Equal(box.Data, inWhole) || !(got < 1.5*want) {
			t.Errorf("%s: the error is %.4f, and %.4f in the whole volume", name, got, want)
		}
	}
	_, err := phantomJob(part, 32, 1, 0, "grid.region=50,60,0,1,0,1").Reconstruct(t.Context())
	check.Refused(t, err, "grid.region", "from -9.688 to 9.688 mm")
}

func folderOnDisk(t *testing.T) string {
	t.Helper()
	folder := t.TempDir()
	if host.DiskOf(folder).InMemory {
		t.Skip("the temporary folder is in memory, where nothing is streamed")
	}
	return folder
}

// streamedJob has just too little memory to solve in.
func streamedJob(t *testing.T, sets ...string) pipeline.Job {
	t.Helper()
	folder := folderOnDisk(t)
	job := phantomJob(rod(8), 96, 64, 1e5, append(sets, "solver.algorithm=primal-dual", "solver.iterations=4", "solver.inner_iterations=1", "threads=1",
		"output="+filepath.Join(folder, "volume.npy"))...)
	job.Config.MemoryLimit = config.Set(config.Bytes(check.Must(job.PlanOnly(t.Context())).Plan.Bytes - 1))
	return job
}

func TestAVolumeThatDoesNotFitIsStreamedAndCarriesOn(t *testing.T) {
	t.Parallel()
	job := streamedJob(t)
	roomy := job
	roomy.Config.MemoryLimit, roomy.Config.Output = config.Auto[config.Bytes]{}, ""
	want := check.Must(roomy.Reconstruct(t.Context())).Volume

	interrupt(t, job, pipeline.Job.Reconstruct, func([]string) bool { return true })
	states := check.Must(filepath.Glob(job.Config.Output + ".fewview-work/*.state"))
	result := check.Must(job.Reconstruct(t.Context()))
	if !result.Plan.Streamed || result.Plan.Slabs != 1 || len(states) != 1 || !warns(result, "not converged") {
		t.Errorf("the plan is %+v, the interrupted run left %q, and the warnings are %q", result.Plan, states, result.Warnings)
	}
	if d := check.Distance(check.Must(formats.ReadVolume(job.Config.Output)).Data, want.Data); !(d < 1e-4) {
		t.Errorf("the streamed volume differs by %g", d)
	}
	if left := check.Must(os.ReadDir(filepath.Dir(job.Config.Output))); len(left) != 1 {
		t.Errorf("the folder still holds %v", left)
	}
}

func TestTooLittleDiskIsRefusedBeforeAnyWork(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	const size, terabytes = 32768, 4 * 32768 * 32768 * 1000 >> 40
	if host.DiskOf(folder).Free>>40 >= terabytes {
		t.Skip("this disk has room even for that")
	}
	job := newJob(fmt.Sprint("grid.size=", size), "grid.slices=1000", "memory_limit=1TiB", "output="+filepath.Join(folder, "volume.npy"))
	job.Progress = func(task string, _, _ int) { t.Fatalf("it began on %s", task) }
	_, err := job.FDK(t.Context())
	check.Refused(t, err, "the output would take 3.9TiB", "--bin")
	job.Config.Lambda, job.Config.MemoryLimit = config.Set(1.0), config.Set[config.Bytes](1<<50)
	_, err = job.Reconstruct(t.Context())
	check.Refused(t, err, "would take", "free")
	job.Config.Output = folder
	_, err = job.Simulate(t.Context())
	check.Refused(t, err, "the scan and its truth would take 7.8TiB")
}

func TestASlabTooLargeToLearnOnIsBinned(t *testing.T) {
	t.Parallel()
	job := phantomJob(check.Must(phantom.Named("part", 8, 1)), 128, 1, 1e4, "lambda=auto")
	whole := check.Must(job.Learn(t.Context()))
	job.Config.Threads = config.Set(1)
	job.Config.MemoryLimit = config.Set(config.Bytes(check.Must(job.PlanLearning(t.Context())).Plan.Bytes - 1))
	binned := check.Must(job.Learn(t.Context()))
	if ratio := binned.Model.Lambda / whole.Model.Lambda; !strings.Contains(strings.Join(binned.Warnings, ""), "2 × 2 pixels") || ratio < 0.5 || ratio > 2 {
		t.Errorf("λ is %g for %g, with the warnings %q", binned.Model.Lambda, whole.Model.Lambda, binned.Warnings)
	}
}

func TestACoarseStartReplacesOnlyStepsThatTheUserHasNotFixed(t *testing.T) {
	t.Parallel()
	const fromZero = 21 // for this scan, with the air
	large := func(sets ...string) pipeline.Job {
		return defaultJob(append([]string{"simulate.columns=200", "simulate.rows=200", "simulate.views=23", "scan.mend=off", "grid.skip_air=false"}, sets...)...)
	}
	withModel := func(steps int) pipeline.Job {
		job, m := large(), config.NewModel()
		m.Lambda, m.Regularizer, m.DataTerm, m.Support = 0.01, "tv", config.DataTermLeastSquares, config.SupportCylinder
		m.Views, m.Beam, m.VoxelMM, m.PixelMM, m.Dimensions, m.Size, m.Beta = 23, "cone", 0.1, 0.1, 3, 200, 1
		m.Solver = job.Config.Solver
		m.Solver.Algorithm, m.Solver.Iterations = config.AlgorithmPrimalDual, steps
		job.Model = &m
		return job
	}
	for name, c := range map[string]struct {
		job    pipeline.Job
		coarse bool
	}{
		"by default":                {large("lambda=0.01"), true},
		"never":                     {large("lambda=0.01", "grid.coarse_start=never"), false},
		"fixed steps":               {large("lambda=0.01", "solver.algorithm=primal-dual", "solver.iterations=19"), false},
		"another regularizer":       {large("lambda=0.01", "regularizer.kind=tgv"), false},
		"a small grid":              {large("lambda=0.01", "scan.bin=2"), false},
		"a small grid, always":      {large("lambda=0.01", "scan.bin=2", "grid.coarse_start=always"), true},
		"a model":                   {withModel(fromZero), true},
		"a model with many steps":   {withModel(90), false},
		"the tasks of such a model": {plannedTasks(t, withModel(fromZero)), true},
	} {
		if steps := check.Must(c.job.PlanOnly(t.Context())).Iterations; steps < fromZero/2 != c.coarse {
			t.Errorf("%s: %d steps are planned", name, steps)
		}
	}
}

func plannedTasks(t *testing.T, job pipeline.Job) pipeline.Job {
	t.Helper()
	job.Config.Output = filepath.Join(t.TempDir(), "volume.npy")
	planned, _, err := job.PlanTasks(t.Context())
	check.OK(t, err)
	return pipeline.Job{Config: planned}
}

func TestSeparatePiecesAreSolvedWithoutTheAirBetweenThem(t *testing.T) {
	t.Parallel()
	pieces := phantom.Phantom{phantom.Ball(r3.Vec{X: 6, Y: 5, Z: 6}, 1.5, 0.3), phantom.Ball(r3.Vec{X: -6, Y: -5, Z: -6}, 1.5, 0.3), phantom.Ball(r3.Vec{X: -5, Y: 6}, 1, 0.3)}
	job := phantomJob(pieces, 150, 150, 1e5)
	result := check.Must(job.Reconstruct(t.Context()))
	solved := len(slices.DeleteFunc(slices.Clone(result.Volume.Data), func(value float32) bool { return value == 0 }))
	if e := check.Distance(result.Volume.Data, pieces.Volume(result.Volume.Grid).Data); !(e < 0.05) || solved > result.Plan.Padded.Len()/10 {
		t.Errorf("the error is %.4f, and %d voxels of %d are not zero", e, solved, result.Plan.Padded.Len())
	}
	job.Config.Output = filepath.Join(folderOnDisk(t), "volume.zarr")
	for plan := result.Plan; !plan.Streamed; plan = check.Must(job.PlanOnly(t.Context())).Plan {
		job.Config.MemoryLimit = config.Set(config.Bytes(plan.Bytes - 4<<20))
	}
	streamed := check.Must(job.Reconstruct(t.Context()))
	if d := check.Distance(check.Must(formats.ReadVolume(job.Config.Output)).Data, result.Volume.Data); !streamed.Plan.Streamed || !(d < 1e-5) {
		t.Errorf("with the plan %+v, the volume differs by %g", streamed.Plan, d)
	}
}
