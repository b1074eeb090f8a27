package cluster

import (
	"context"

	"fewview/config"
	"fewview/customops/xla"
	"fewview/pipeline"
)

// A Node is what a scheduler can give one task. A field is zero if it is not
// known, and the zero Node is this machine.
type Node struct {
	Memory config.Bytes
	CPUs   int
}

// Resources are what one task asks a scheduler for.
type Resources struct {
	Memory config.Bytes
	CPUs   int
	GPU    bool
}

const mebibyte config.Bytes = 1 << 20

// limit returns c as it would run on the node.
func (n Node) limit(c config.Config) config.Config {
	if n.Memory > 0 {
		c.MemoryLimit = config.Set(min(c.MemoryLimit.Or(n.Memory), n.Memory))
	}
	if n.CPUs > 0 {
		c.Threads = config.Set(c.Threads.Or(n.CPUs))
	}
	return c
}

// request gives the resources for a job whose planned peak is the given bytes. It adds
// a margin, up to memory_limit, because a scheduler kills a task that exceeds its request.
func (n Node) request(c config.Config, planned int64) Resources {
	memory := config.Bytes(planned+planned/20) + 64*mebibyte
	memory -= memory % mebibyte
	return Resources{Memory: min(memory, c.MemoryLimit.Or(memory)), CPUs: n.CPUs, GPU: c.Device == config.DeviceCUDA}
}

// VariantNeeds makes a dry run of each variant on the node, and returns the largest needs.
func (p Plan) VariantNeeds(ctx context.Context, node Node) (Resources, error) {
	variants, err := p.Config.Variants()
	if err != nil {
		return Resources{}, err
	}
	var most Resources
	var refusal error
	for _, v := range variants {
		job := pipeline.Job{Config: node.limit(v.Config), DryRun: true}
		job.Config.Output = ""
		job.Config.WorkDir = ""
		wantsGPU := v.Config.Device == config.DeviceCUDA
		if wantsGPU { // this machine may have none
			job.Config.Device = config.DeviceAuto
		}
		result, err := dryRun(ctx, job)
		if err != nil {
			refusal = err // its task will say so, in a row of the table
			continue
		}
		if wantsGPU && result.Plan.GPUBytes == 0 {
			result.Plan.Bytes += xla.HostBytesForCUDA
		}
		needs := node.request(job.Config, result.Plan.Bytes)
		most = Resources{Memory: max(most.Memory, needs.Memory), CPUs: needs.CPUs, GPU: most.GPU || wantsGPU}
	}
	if most.Memory == 0 {
		return most, refusal
	}
	return most, ctx.Err()
}

func dryRun(ctx context.Context, job pipeline.Job) (*pipeline.Result, error) {
	switch job.Config.Experiment.Task {
	case config.TaskGradient:
		return job.Gradient(ctx)
	case config.TaskReconstruct:
		return job.Reconstruct(ctx)
	default:
		return job.Learn(ctx)
	}
}
