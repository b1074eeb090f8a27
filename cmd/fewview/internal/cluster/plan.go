// Package cluster splits a job into tasks that share a folder, and hands them to a scheduler.
package cluster

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/experiments"
	"fewview/formats/atomicfile"
	"fewview/pipeline"
)

const (
	planVersion = 1
	planFile    = "plan.json"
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

// ForSlabs plans a reconstruction. It aligns and learns λ first, if the job asks for that.
func ForSlabs(ctx context.Context, job pipeline.Job) (Plan, *pipeline.Result, error) {
	settled, result, err := job.Settle(ctx)
	if err != nil {
		return Plan{}, nil, err
	}
	p := Plan{Kind: Slabs, Tasks: result.Plan.Slabs, Config: settled, Warnings: result.Warnings}
	err = p.save()
	return p, result, err
}

// ForVariants plans an experiment.
func ForVariants(c config.Config) (Plan, error) {
	variants, err := c.Variants()
	if err != nil {
		return Plan{}, err
	}
	c.WorkDir = experiments.WorkDir(c)
	p := Plan{Kind: Variants, Tasks: len(variants), Config: c}
	err = p.save()
	return p, err
}

func (p *Plan) save() (err error) {
	p.Version = planVersion
	if p.Config, err = p.Config.AbsolutePaths(); err != nil {
		return err
	}
	return atomicfile.Write(p.Path(), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(p)
	})
}

// Path is the plan's file.
func (p Plan) Path() string { return filepath.Join(p.Config.WorkDir, planFile) }

// Load reads a plan, given its file or its folder.
func Load(path string) (Plan, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, planFile)
	}
	const largest = 16 << 20
	file, err := os.Open(path)
	if err != nil {
		return Plan{}, ct.InputErrorf("%w; make a plan with fewview plan", err)
	}
	defer file.Close()
	var p Plan
	err = json.NewDecoder(io.LimitReader(file, largest)).Decode(&p)
	switch {
	case p.Version > planVersion:
		return Plan{}, ct.InputErrorf("%s has version %d of the format, and this fewview reads up to %d; use a newer one", path, p.Version, planVersion)
	case err != nil:
		return Plan{}, ct.InputErrorf("%s is not a plan (%v); make one with fewview plan", path, err)
	case p.Version < 1 || p.Kind != Slabs && p.Kind != Variants:
		return Plan{}, ct.InputErrorf("%s is not a plan; make one with fewview plan", path)
	}
	return p, nil
}

// Work runs one task. job gives only whom to tell of progress.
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
	for _, warning := range p.Warnings {
		if !slices.Contains(result.Warnings, warning) {
			result.Warnings = append(result.Warnings, warning)
		}
	}
	return result, experiments.WriteReconstructed(p.Config, result)
}
