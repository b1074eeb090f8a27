package pipeline

import (
	"context"

	"fewview/config"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/volume"
)

// FDK reconstructs by filtered backprojection, and writes the volume to
// Config.Output or, if that is empty, returns it in [Result.Volume]. Neither
// the scan nor the volume need fit in memory. It does not use XLA.
func (j Job) FDK(ctx context.Context) (*Result, error) {
	s, inputs, err := j.resolve(settings.FDK)
	if err != nil {
		return nil, err
	}
	subjects, err := prepare(ctx, s, inputs)
	if err != nil {
		return nil, err
	}
	p, err := plan.ForFDK(basis(s, engine.Engine{}), subjects[0])
	if err != nil {
		return nil, err
	}
	s.Tell(p.Remarks)
	var made volume.Outcome
	var estimate float64
	if s.DryRun {
		estimate, err = volume.TimeFDK(ctx, subjects[0], p)
	} else {
		made, err = volume.FDK(ctx, s, subjects[0], p)
	}
	if err != nil {
		return nil, err
	}
	r := outcome{subjects: subjects, plan: &p.Plan, estimate: estimate, score: made.Score, written: made.Written, remarks: subjects[0].Report("", false)}.result(s)
	r.Projector = string(config.ProjectorNative)
	return r, nil
}
