package pipeline

import (
	"context"

	"fewview/config"
	"fewview/customops/xla"
	"fewview/pipeline/internal/budget"
)

// defaultGPUMemory is the memory that a cluster's GPUs are assumed to have. Few have less.
const defaultGPUMemory config.Bytes = 16e9

// allowMissingGPU lets a machine with no working GPU, such as a login node, plan
// or merge a job whose slabs are solved on GPUs.
func (j Job) allowMissingGPU(ctx context.Context) Job {
	c := &j.Config
	if c.Device != config.DeviceCUDA {
		return j
	}
	if gpu := xla.FindGPU(ctx, xla.Options{Device: xla.CUDA, Plugin: c.Plugin}); len(gpu.Problems) > 0 {
		c.Device = config.DeviceAuto
		c.Cluster.GPUMemory = config.Set(c.Cluster.GPUMemory.Or(defaultGPUMemory))
	}
	return j
}

// slabGPUBytes is the memory that slabs may take on a GPU, or zero if they are for a CPU.
func (c *reconstruction) slabGPUBytes() int64 {
	stated, isStated := c.Config.Cluster.GPUMemory.Get()
	if !isStated || c.Config.Device == config.DeviceCPU || c.Config.Device == config.DeviceGo {
		return c.engine.Runtime.Memory
	}
	return int64(xla.UsableShare * float64(stated))
}

func (c *reconstruction) gpuOutline(s slab) budget.Outline {
	outline := c.outline(c.scan, s.Window, c.penalty)
	outline.Card = c.slabGPUBytes()
	return outline
}

// addGPUSolveToPlan adds a solve to the plan, if it is for a GPU.
func (r *run) addGPUSolveToPlan(outline budget.Outline) error {
	if outline.Card > 0 {
		r.result.Plan.GPUBytes = max(r.result.Plan.GPUBytes, outline.CardSolveBytes())
	}
	return outline.CheckSolveOnCard()
}

// addGPUTrainingToPlan adds the solves and gradients of a training to the plan, if it is for a GPU.
func (t *training) addGPUTrainingToPlan(outline budget.Outline) {
	if outline.Card == 0 {
		return
	}
	need := outline.CardSolveBytes()
	if t.method != nil {
		working, taped := outline.CardGradientBytes(t.gradient)
		need = working + taped
	}
	if need > outline.Card {
		t.logf("the GPU has too little memory for the gradient, so up to %v of its stored steps (the tape) will be kept in main memory", config.Bytes(need-outline.Card))
	}
	t.result.Plan.GPUBytes = max(t.result.Plan.GPUBytes, min(need, outline.Card))
}
