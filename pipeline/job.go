// Package pipeline runs fewview's jobs: it turns files and a configuration into
// the values of packages solver and learn, and their results into files.
//
// Fill a [Job] and call one of its methods, which match the commands of the
// program. A fault in the input is a [ct.InputError] or a [config.Error].
package pipeline

import (
	"context"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/volume"
)

// A Job is a configuration, any inputs that are given as values, and callbacks for its progress.
type Job struct {
	// Config starts from [config.Default] or [config.Load].
	Config config.Config
	// Scans, if any, are used instead of Config.Scans. With neither, the job
	// runs on the scan that Config.Simulate describes.
	Scans []*ct.Scan
	// Truths, if any, are used instead of Config.Truths.
	Truths []*ct.Volume
	// DenseTruth uses the FDK of all the views as the truth, if scan.views keeps only
	// some and no other truth is given. Learn and Gradient always do so.
	DenseTruth bool
	// Model, unless nil, is used instead of the file Config.Model.
	Model *config.Model
	// DryRun stops Learn, Reconstruct, Gradient and FDK once they have a [Plan].
	DryRun bool
	// Progress, unless nil, is told how far each long task has come.
	Progress func(task string, done, total int)
	// Log, unless nil, is told of choices made and of results along the way.
	Log func(line string)
}

// resolve decides a job's settings, and opens its inputs.
func (j Job) resolve(command settings.Command) (settings.Settings, open.Inputs, error) {
	s, err := settings.Resolve(settings.Request{
		Config: j.Config, Listener: remark.NewListener(j.Log, j.Progress), Command: command, Learned: j.Model, DryRun: j.DryRun,
	})
	if err != nil {
		return s, open.Inputs{}, err
	}
	in, err := open.All(s, open.Inputs{Scans: j.Scans, Truths: j.Truths, DenseTruth: j.DenseTruth || !s.MakesVolume()})
	return s, in, err
}

// setUp runs the first stages of any command that solves.
func (j Job) setUp(ctx context.Context, command settings.Command) (s settings.Settings, subjects []truth.Subject, e engine.Engine, err error) {
	s, inputs, err := j.resolve(command)
	if err == nil {
		subjects, err = prepare(ctx, s, inputs)
	}
	if err == nil {
		e, err = engine.Open(ctx, s, subjects)
	}
	return s, subjects, e, err
}

// prepare examines each scan and finds its truth. For a solver, it also finds where the part and the air are.
func prepare(ctx context.Context, s settings.Settings, in open.Inputs) (subjects []truth.Subject, _ error) {
	skipAir := s.Grid.SkipAir && s.Grid.Pad != config.PadAlways && s.Algorithm().SkipsAir
	for i, raw := range in.Scans {
		examined, err := scan.Examine(ctx, raw, s.Config, s.Limit)
		if err != nil {
			return nil, err
		}
		subject, err := truth.Find(ctx, s, in, i, examined)
		if err == nil && s.MakesVolume() {
			err = volume.CheckOutput(s, examined.Grid())
		}
		if err == nil && s.Command != settings.FDK {
			subject.Scan, err = examined.Located(ctx, skipAir)
		}
		if err == nil && s.Command == settings.Reconstruct && skipAir {
			subject.Scan, err = subject.Carved(ctx, s.Limit)
		}
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, subject)
	}
	return subjects, nil
}
