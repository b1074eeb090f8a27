// Package pipeline runs fewview's jobs: it turns files and a configuration into
// the values of packages solver and learn, and their results into files.
//
// Fill a [Job] and call one of its methods, which match the commands of the
// program. A fault in the input is a [ct.InputError] or a [config.Error].
package pipeline

import (
	"context"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/saved"
)

// A Job is a configuration and whom to tell of its progress.
type Job struct {
	// Config starts from [config.Default] or [config.Load].
	Config config.Config
	// Scans, if any, are used instead of Config.Scans. With neither, the job
	// runs on the scan that Config.Simulate describes.
	Scans []*ct.Scan
	// Truths, if any, are used instead of Config.Truths.
	Truths []*ct.Volume
	// DenseTruth has a scan with no other truth scored against the FDK of all its
	// views, where scan.views keeps fewer. Learn and Gradient always do so.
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

// A run is one call of a job's method.
type run struct {
	Job
	inputs
	reporter
	command string
	started time.Time
	limit   int64
	// engine has a runtime once openEngine has been called.
	engine engine.Engine
	// work is where finished pieces wait for the rest.
	work saved.Folder
}

// start opens the scans. Only learning takes more than one.
func (j Job) start(command string) (_ *run, err error) {
	if err := j.Config.Validate(); err != nil {
		return nil, err
	}
	r := &run{Job: j, reporter: newReporter(j), command: command, started: time.Now()}
	r.limit = int64(j.Config.MemoryLimit.Or(config.Bytes(memory.Available())))
	if r.inputs, err = j.openInputs(command); err != nil {
		return nil, err
	}
	if r.model != nil && len(r.Config.Scan.BeamHardening) == 0 {
		r.Config.Scan.BeamHardening = r.model.BeamHardening
	}
	r.Config.Solver, err = engine.Choose(r.Config.Solver, r.model)
	return r, err
}

// openEngine is put off until the input has been checked, since it may download.
func (r *run) openEngine(ctx context.Context, scans ...*prepared.Scan) error {
	if r.engine.Runtime != nil {
		return nil
	}
	rt, err := xla.Open(ctx, xla.Options{Device: string(r.Config.Device), Plugin: r.Config.Plugin, Log: r.Log})
	if err != nil {
		return err
	}
	r.Config.DataTerm = r.dataTerm(scans)
	r.engine = engine.Engine{Runtime: rt, Config: r.Config}
	r.result.Backend, r.result.Projector = "xla:"+rt.Device, string(r.engine.Projector())
	if rt.Device == xla.Go {
		r.result.Backend = xla.Go
	}
	r.result.Algorithm = r.Config.Solver.Algorithm
	return nil
}

// keepWorkIn sets where finished pieces go, unless work_dir says.
func (r *run) keepWorkIn(folder string) {
	r.work = saved.Folder(r.Config.WorkDir)
	if r.work == "" && r.Config.Output != "" {
		r.work = saved.Folder(folder)
	}
}

// finish completes the result. A work folder that the user named is theirs to remove.
func (r *run) finish() *Result {
	if r.Config.WorkDir == "" && !r.DryRun {
		r.work.Clear()
	}
	r.result.Seconds, r.result.PeakResidentBytes = time.Since(r.started).Seconds(), memory.Peak()
	return r.result
}
