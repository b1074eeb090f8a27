package pipeline_test

import (
	"path/filepath"
	"testing"

	"fewview/config"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

func TestAStreamedSolveIsNotDroppedForSlabsWithMoreThreads(t *testing.T) {
	t.Parallel()
	folder := folderOnDisk(t)
	job := defaultJob(
		"simulate.columns=160", "simulate.rows=160", "simulate.views=11", "threads=2", "lambda=0.02", "regularizer.kind=tgv", // whose threads take much memory
		"output="+filepath.Join(folder, "volume.npy"))
	for limit := config.Bytes(330 << 20); limit < 400<<20; limit += 2 << 20 {
		job.Config.MemoryLimit = config.Set(limit)
		whole := job
		whole.Config.Slabs.Slices = config.Set(160)
		if _, err := whole.PlanOnly(t.Context()); err != nil || check.Must(job.PlanOnly(t.Context())).Plan.Slabs == 1 {
			continue
		}
		interrupt(t, whole, pipeline.Job.Reconstruct, func([]string) bool { return true })
		if plan := check.Must(job.PlanOnly(t.Context())).Plan; plan.Slabs != 1 || !plan.Streamed {
			t.Errorf("after an interruption the plan is %+v", plan)
		}
		return
	}
	t.Error("no limit both fits the whole volume and plans slabs")
}
