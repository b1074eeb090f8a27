package pipeline

import (
	"context"
	"slices"

	"fewview/config"
	"fewview/customops/xla"
	"fewview/pipeline/internal/budget"
)

// smallCard is the memory that is assumed of a cluster's GPUs. Few have less.
const smallCard config.Bytes = 16e9

// forCardElsewhere returns a job that can plan or merge on this machine, when
// its slabs are for a GPU and none works here.
func (j Job) forCardElsewhere(ctx context.Context) Job {
	c := &j.Config
	if c.Device != config.DeviceCUDA {
		return j
	}
	if gpu := xla.FindGPU(ctx, xla.Options{Device: xla.CUDA, Plugin: c.Plugin}); len(gpu.Problems) > 0 {
		c.Device = config.DeviceAuto
		c.Cluster.GPUMemory = config.Set(c.Cluster.GPUMemory.Or(smallCard))
	}
	return j
}

// slabCard is the memory that slabs may take on a GPU, or zero if they are for a CPU.
func (c *reconstruction) slabCard() int64 {
	stated, isStated := c.Config.Cluster.GPUMemory.Get()
	if !isStated || c.Config.Device == config.DeviceCPU || c.Config.Device == config.DeviceGo {
		return c.engine.Runtime.Memory
	}
	return int64(xla.UsableShare * float64(stated))
}

func (c *reconstruction) cardOutline(s slab) budget.Outline {
	outline := c.outline(c.scan, s.Window, c.penalty)
	outline.Card = c.slabCard()
	return outline
}

// fit reports whether every slab fits the host's memory, and the GPU's if there is one.
func (c *reconstruction) fit(slabs []slab) bool {
	overflows := func(s slab) bool { return c.cardOutline(s).CheckSolveOnCard() != nil }
	return mostBytes(slabs) <= c.limit && (c.slabCard() == 0 || !slices.ContainsFunc(slabs, overflows))
}

// planSolveOnCard adds a solve to the plan, if it is for a GPU.
func (r *run) planSolveOnCard(outline budget.Outline) error {
	if outline.Card > 0 {
		r.result.Plan.GPUBytes = max(r.result.Plan.GPUBytes, outline.CardSolveBytes())
	}
	return outline.CheckSolveOnCard()
}

// planOnCard adds the solves and gradients of a training to the plan, if it is for a GPU.
func (t *training) planOnCard(outline budget.Outline) {
	if outline.Card == 0 {
		return
	}
	need := outline.CardSolveBytes()
	if t.method != nil {
		working, taped := outline.CardGradientBytes(t.gradient)
		need = working + taped
	}
	if need > outline.Card {
		t.logf("the GPU is short of memory, so up to %v of the tape will wait in the host's", config.Bytes(need-outline.Card))
	}
	t.result.Plan.GPUBytes = max(t.result.Plan.GPUBytes, min(need, outline.Card))
}
