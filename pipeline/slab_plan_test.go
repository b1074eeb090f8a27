package pipeline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"fewview/config"
	"fewview/pipeline"
	"fewview/pipeline/internal/host"
)

// plannedJob has its work folder on a disk, where it can stream.
func plannedJob(t *testing.T, sets ...string) pipeline.Job {
	t.Helper()
	folder := t.TempDir()
	if host.InMemory(folder) {
		t.Skip("the temporary folder is in memory, where nothing is streamed")
	}
	sets = append(sets, "lambda=0.02", "memory_limit=1TiB", "output="+filepath.Join(folder, "volume.npy"))
	return pipeline.Job{Config: must(config.Default().With(sets...))}
}

func TestMoreMemoryNeverPlansALongerTime(t *testing.T) {
	t.Parallel()
	const jobs, limits = 12, 30
	random := rand.New(rand.NewPCG(1, 2))
	kinds := map[[2]bool]bool{}
	for range jobs {
		sets := []string{
			"scan.mend=off", "simulate.columns=64",
			fmt.Sprint("simulate.rows=", 8+random.IntN(64)),
			fmt.Sprint("simulate.views=", 5+random.IntN(30)),
			fmt.Sprint("simulate.half_angle_deg=", 1+random.IntN(15)),
			fmt.Sprint("grid.size=", 100+random.IntN(400)),
			fmt.Sprint("threads=", 1<<random.IntN(7)),
			"solver.algorithm=" + []string{"auto", "auto", "fista"}[random.IntN(3)],
		}
		planWithin := must(plannedJob(t, sets...).PlanAtLimits(t.Context()))
		roomy, _, _ := planWithin(1 << 40)
		growth := math.Pow(float64(roomy.Bytes)/(256<<20), 2.0/limits)
		var before *pipeline.Plan
		least := math.Inf(1)
		for limit := 256.0 * (1 << 20); limit < 1.2*float64(roomy.Bytes); limit *= math.Pow(growth, random.Float64()) {
			plan, work, err := planWithin(int64(limit))
			if err != nil && before == nil {
				continue
			}
			if err != nil || work > least*(1+1e-9) || plan.Bytes > int64(limit) {
				t.Errorf("%q: work of %.4g for %+v, then %.4g for %+v, %v", sets, least, before, work, plan, err)
				break
			}
			before = plan
			least = work
			kinds[[2]bool{plan.Streamed, plan.Slabs > 1}] = true
		}
	}
	if len(kinds) != 4 {
		t.Errorf("of [streamed, in slabs], the sample has only %v", kinds)
	}
}

func TestStreamingIsPreferredToSlabsThatFitInMemory(t *testing.T) {
	t.Parallel()
	job := plannedJob(t, "simulate.columns=160", "simulate.rows=160", "simulate.views=11", "threads=2")
	planWithin := must(job.PlanAtLimits(t.Context()))
	for mebibytes := int64(360); mebibytes <= 460; mebibytes += 10 {
		if plan, _, err := planWithin(mebibytes << 20); err != nil || plan.Slabs != 1 {
			t.Errorf("within %d MiB the plan is %+v, %v", mebibytes, plan, err)
		}
	}
}

func TestAStreamedSolveIsNotDroppedForSlabsWithMoreThreads(t *testing.T) {
	t.Parallel()
	job := plannedJob(t, "simulate.columns=160", "simulate.rows=160", "simulate.views=11", "threads=2")
	planWithin := must(job.PlanAtLimits(t.Context()))
	for limit := int64(330 << 20); limit < 360<<20; limit += 1 << 20 {
		job.Config.MemoryLimit = config.Set(config.Bytes(limit))
		whole := job
		whole.Config.Slabs.Slices = config.Set(160)
		if plan, _, err := planWithin(limit); err != nil || plan.Slabs == 1 {
			continue
		}
		if _, err := whole.PlanOnly(t.Context()); err != nil {
			continue
		}
		interrupt(t, whole, pipeline.Job.Reconstruct, func([]string) bool { return true })
		if plan := must(job.PlanOnly(t.Context())).Plan; plan.Slabs != 1 || !plan.Streamed {
			t.Errorf("after an interruption the plan is %+v", plan)
		}
		return
	}
	t.Error("no limit both fits the whole volume and plans slabs")
}
