// Package cluster splits a job into tasks that share a folder, and hands them to a scheduler.
package cluster

import (
	"context"
	"slices"

	"fewview/config"
	"fewview/experiments"
	"fewview/pipeline"
)

// Kind is what a plan's tasks are.
type Kind string

// The kinds.
const (
	Slabs    Kind = "slabs"
	Variants Kind = "variants"
)

// A Plan is a job whose tasks can run anywhere, in any order, and more than once.
type Plan struct {
	Version int  `json:"version"`
	Kind    Kind `json:"kind"`
	Tasks   int  `json:"tasks"`
	// Config has absolute paths, and its work_dir holds the plan.
	Config config.Config `json:"config"`
	// Warnings were raised while planning, and belong in the final result.
	Warnings []string `json:"warnings"`
}

// ForSlabs plans a reconstruction whose tasks fit the node, and returns what each
// task needs. It aligns and learns λ first, if the job asks for that.
func ForSlabs(ctx context.Context, job pipeline.Job, node Node) (Plan, Resources, error) {
	given := job.Config
	var warnings []string
	if _, hasLambda := given.Lambda.Get(); !hasLambda && given.Model == "" && node != (Node{}) {
		// λ is learned here, so it must keep to this machine's limits and not the node's.
		learned, result, err := job.PlanTasks(ctx)
		if err != nil {
			return Plan{}, Resources{}, err
		}
		warnings = result.Warnings
		job.Config = learned
		job.Config.Slabs = given.Slabs
	}
	job.Config = node.limit(job.Config)
	planned, result, err := job.PlanTasks(ctx)
	if err != nil {
		return Plan{}, Resources{}, err
	}
	needs := node.request(job.Config, result.Plan.Bytes)
	planned.Threads = given.Threads
	if node != (Node{}) {
		planned.MemoryLimit = config.Set(needs.Memory)
	}
	p := Plan{Kind: Slabs, Tasks: result.Plan.Slabs, Config: planned, Warnings: union(warnings, result.Warnings)}
	err = p.save()
	return p, needs, err
}

// ForVariants plans an experiment.
func ForVariants(c config.Config) (Plan, error) {
	variants, err := c.Variants()
	if err != nil {
		return Plan{}, err
	}
	p := Plan{Kind: Variants, Tasks: len(variants), Config: c}
	p.Config.WorkDir = experiments.WorkDir(c)
	if err := p.save(); err != nil || c.WorkDir == "" {
		return p, err
	}
	return p, p.MakeLatest()
}

// Work runs one task. Of job, only the Log and Progress functions matter.
func (p Plan) Work(ctx context.Context, job pipeline.Job, index int) error {
	job.Config = p.Config
	if p.Kind == Variants {
		return experiments.RunVariant(ctx, job, index)
	}
	_, err := job.SolveSlab(ctx, index)
	return err
}

// MergeSlabs writes the volume and its report.
func (p Plan) MergeSlabs(ctx context.Context, job pipeline.Job) (*pipeline.Result, error) {
	job.Config = p.Config
	result, err := job.Merge(ctx)
	if err != nil {
		return nil, err
	}
	result.Warnings = union(result.Warnings, p.Warnings)
	return result, experiments.WriteReconstructed(p.Config, result)
}

// union returns first, and then the new items of second. It is never nil, which JSON would write as null.
func union(first, second []string) []string {
	all := append([]string{}, first...)
	for _, item := range second {
		if !slices.Contains(all, item) {
			all = append(all, item)
		}
	}
	return all
}
