// Package pipeline runs fewview's jobs on the host: reading scans, planning
// memory, solving, differentiating and learning.
//
// Fill a [Job] and call one of its methods, which match the commands of the
// program. A fault in the input is a [ct.InputError] or a [config.Error].
package pipeline

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla"
	"fewview/pipeline/internal/device"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/saved"
	"fewview/pipeline/internal/scanfile"
	"fewview/pipeline/internal/solver"
)

// A Job is a configuration and whom to tell of its progress.
type Job struct {
	// Config starts from [config.Default] or [config.Load].
	Config config.Config
	// Scans, if any, are used instead of Config.Scans. With neither, the job
	// runs on the scan that Config.Simulate describes.
	Scans []*ct.Scan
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
	started time.Time
	scans   []*ct.Scan
	part    phantom.Phantom // of a simulated scan
	runtime *xla.Runtime
	limit   int64
	result  *Result
	// work is where finished pieces wait for the rest.
	work saved.Folder
}

// start opens the scans. Only learning takes more than one.
func (j Job) start(command string) (*run, error) {
	if err := j.Config.Validate(); err != nil {
		return nil, err
	}
	r := &run{Job: j, started: time.Now(), scans: j.Scans, result: &Result{Version: resultVersion, Warnings: []string{}}}
	r.limit = int64(j.Config.MemoryLimit.Or(config.Bytes(memory.Available())))
	if len(r.scans) == 0 {
		for _, path := range j.Config.Scans {
			scan, err := scanfile.Open(path)
			if err != nil {
				return nil, err
			}
			r.scans = append(r.scans, scan)
		}
	}
	if len(r.scans) == 0 {
		scan, part, err := prepared.Simulate(j.Config)
		if err != nil {
			return nil, err
		}
		r.scans, r.part = []*ct.Scan{scan}, part
	}
	if len(r.scans) > 1 && command != "learn" {
		return nil, ct.InputErrorf("scans: %s takes one scan, and there are %d; run it once for each", command, len(r.scans))
	}
	if truths := len(j.Config.Truths); truths > 0 && truths != len(r.scans) {
		return nil, ct.InputErrorf("truths: there are %d for %d scans; give one --truth for each scan, in the same order", truths, len(r.scans))
	}
	return r, nil
}

// openRuntime is put off until the input has been checked, since it may download.
func (r *run) openRuntime(ctx context.Context) (err error) {
	if r.runtime != nil {
		return nil
	}
	if r.runtime, err = xla.Open(ctx, xla.Options{Device: string(r.Config.Device), Plugin: r.Config.Plugin, Log: r.Log}); err != nil {
		return err
	}
	r.result.Backend, r.result.Projector = "xla:"+r.runtime.Device, string(solver.ProjectorFor(r.Config, r.runtime))
	if r.runtime.Device == xla.Go {
		r.result.Backend = xla.Go
	}
	return nil
}

// prepare prepares a scan, and notes the first one's facts in the result.
func (r *run) prepare(ctx context.Context, index int) (*prepared.Scan, error) {
	s, err := prepared.New(ctx, r.scans[index], r.Config)
	if err == nil && index == 0 {
		grid := s.Grid()
		r.result.Scan, r.result.Views, r.result.VoxelMM, r.result.Grid = s.Raw.Name, len(s.Geometry.Angles), grid.Voxel, &grid
		r.result.AxisOffsetPx, r.result.RollDeg = new(s.AxisOffset), new(s.Roll)
	}
	return s, err
}

// givenTruth returns the truth that the configuration names for a scan, or nil.
func (r *run) givenTruth(ctx context.Context, s *prepared.Scan, index int) (*prepared.Reference, error) {
	switch {
	case len(r.Config.Truths) > 0:
		truth, err := s.OpenTruth(ctx, r.Config.Truths[index])
		if err != nil {
			return nil, err
		}
		r.warn(truth.Warnings...)
		return truth, r.protect(truth.Files...)
	case r.part == nil:
		return nil, nil
	case r.Config.Simulate.Truth == config.TruthFDK:
		if truth, err := s.DenseTruth(ctx); truth != nil || err != nil {
			return truth, err
		}
	}
	return s.PhantomTruth(r.part), nil
}

// protect refuses an output that is one of the job's inputs, or one of more.
func (r *run) protect(more ...string) error {
	output, err := os.Stat(r.Config.Output)
	if err != nil || output.IsDir() {
		return nil //nolint:nilerr // what does not exist is no input
	}
	inputs := slices.Concat(more, r.Config.Scans, r.Config.Truths, []string{r.Config.Model, r.Config.Learn.Mask})
	for _, scan := range r.scans {
		inputs = append(inputs, scan.Files...)
	}
	for _, path := range inputs {
		if input, err := os.Stat(path); err == nil && os.SameFile(input, output) {
			return ct.InputErrorf("%s is an input of this job, and would be overwritten; choose another output", r.Config.Output)
		}
	}
	return nil
}

// keepWorkIn sets where finished pieces go, unless work_dir says.
func (r *run) keepWorkIn(folder string) {
	if r.work = saved.Folder(r.Config.WorkDir); r.work == "" && r.Config.Output != "" {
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

func (r *run) deviceOptions() device.Options {
	return device.Options{Threads: r.Config.Threads.Or(runtime.GOMAXPROCS(0))}
}

func (r *run) warn(warnings ...string) {
	for _, warning := range warnings {
		if warning != "" && !slices.Contains(r.result.Warnings, warning) {
			r.result.Warnings = append(r.result.Warnings, warning)
			r.logf("warning: %s", warning)
		}
	}
}

// warnOf passes on a scan's warnings, with its name where there are several.
func (r *run) warnOf(s *prepared.Scan) {
	for _, warning := range s.Warnings() {
		if len(r.scans) > 1 {
			warning = s.Raw.Name + ": " + warning
		}
		r.warn(warning)
	}
}

func (j Job) logf(format string, args ...any) {
	if j.Log != nil {
		j.Log(fmt.Sprintf(format, args...))
	}
}

// task returns the progress function of one task.
func (j Job) task(name string) func(done, total int) {
	return func(done, total int) {
		if j.Progress != nil {
			j.Progress(name, done, total)
		}
	}
}
