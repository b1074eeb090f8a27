// Package pipeline runs fewview's jobs: it turns files and a configuration into
// the values of packages solver and learn, and their results into files.
//
// Fill a [Job] and call one of its methods, which match the commands of the
// program. A fault in the input is a [ct.InputError] or a [config.Error].
package pipeline

import (
	"context"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/internal/resident"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/settings/algorithm"
	"fewview/pipeline/internal/store/saved"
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

// A command says which of a job's methods was called. It is named as in the program.
type command string

const (
	commandAlign       command = "align"
	commandDoctor      command = "doctor"
	commandFDK         command = "fdk"
	commandGradient    command = "gradient"
	commandInspect     command = "inspect"
	commandLearn       command = "learn"
	commandReconstruct command = "reconstruct"
	commandSimulate    command = "simulate"
	commandViews       command = "views"
)

// A run is one call of a job's method.
type run struct {
	Job
	inputs
	reporter
	command command
	started time.Time
	limit   int64 // of memory, in bytes
	// engine has a runtime once openEngine has been called.
	engine engine.Engine
	// work keeps finished slabs and evaluations, so that an interrupted job can resume.
	work saved.Folder
}

// start checks the configuration and opens the inputs.
func (j Job) start(command command) (_ *run, err error) {
	if err := j.Config.Validate(); err != nil {
		return nil, err
	}
	r := &run{Job: j, reporter: newReporter(j), command: command, started: time.Now()}
	r.limit = int64(j.Config.MemoryLimit.Or(config.Bytes(host.Available())))
	if r.inputs, err = j.openInputs(command); err != nil {
		return nil, err
	}
	if r.model != nil && len(r.Config.Scan.BeamHardening) == 0 {
		r.Config.Scan.BeamHardening = r.model.BeamHardening
	}
	r.Config.Solver, err = algorithm.Choose(r.Config.Solver, r.model)
	return r, err
}

func (j Job) openRuntime(ctx context.Context) (*xla.Runtime, error) {
	return xla.Open(ctx, xla.Options{
		Device: string(j.Config.Device), Plugin: j.Config.Plugin, Log: j.Log,
		NativeProjector: j.Config.Projector != config.ProjectorGraph,
	})
}

// openEngine is put off until the input has been checked, since it may download the XLA plugin.
func (r *run) openEngine(ctx context.Context, scans ...*prepared.Scan) error {
	if r.engine.Runtime != nil {
		return nil
	}
	rt, err := r.openRuntime(ctx)
	if err != nil {
		return err
	}
	r.Config.DataTerm = r.dataTerm(scans)
	r.engine = engine.Engine{Runtime: rt, Config: r.Config}
	r.result.Backend = "xla:" + rt.Device
	r.result.Projector = string(r.engine.Projector())
	if rt.Device == xla.Go {
		r.result.Backend = xla.Go
	}
	r.result.Algorithm = r.Config.Solver.Algorithm
	if note := algorithm.Note(r.Config.Solver, r.model); note != "" && r.command != commandDoctor {
		r.note(note)
	}
	return nil
}

// setWorkFolder sets the work folder. work_dir overrides it, and a job with no output has none.
func (r *run) setWorkFolder(folder string) {
	r.work = saved.Folder(r.Config.WorkDir)
	if r.work == "" && r.Config.Output != "" {
		r.work = saved.Folder(folder)
	}
}

// finish completes the result, and removes the work folder unless the user named it.
func (r *run) finish() *Result {
	if r.Config.WorkDir == "" && !r.DryRun {
		r.work.Clear()
	}
	host.Trim() // so that a report does not add to what the job has freed
	r.result.Seconds = time.Since(r.started).Seconds()
	r.result.PeakResidentBytes = resident.Peak()
	return r.result
}

// dataTerm decides data_term: auto. A λ that the user gives is assumed to be for
// least squares, since the weighted term needs another λ.
func (r *run) dataTerm(scans []*prepared.Scan) config.DataTerm {
	_, lambdaGiven := r.Config.Lambda.Get()
	switch {
	case r.Config.DataTerm != config.DataTermAuto:
		return r.Config.DataTerm
	case r.model != nil && r.model.DataTerm != config.DataTermAuto:
		return r.model.DataTerm
	case r.model == nil && !lambdaGiven && slices.ContainsFunc(scans, func(s *prepared.Scan) bool { return s.Starved }):
		return config.DataTermWeighted
	default:
		return config.DataTermLeastSquares
	}
}
