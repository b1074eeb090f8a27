package pipeline

import (
	"context"
	"time"

	"gonum.org/v1/gonum/stat"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/volume"
)

// Plan is what a job means to do, decided before any solve.
type Plan struct {
	// Bytes is an upper estimate of the peak memory, which is held under LimitBytes.
	Bytes      int64 `json:"bytes"`
	LimitBytes int64 `json:"limit_bytes"`
	// GPUBytes is an upper estimate of the peak on a GPU, if one is used.
	GPUBytes int64 `json:"gpu_bytes,omitempty"`
	// Slabs is the number of pieces that the volume is made in, and Padded the
	// largest grid that is solved on.
	Slabs  int      `json:"slabs,omitempty"`
	Padded *ct.Grid `json:"padded_grid,omitempty"`
	// Streamed says that the solver's state is in the work folder, and DiskBytes is
	// an upper estimate of what that folder and the output take.
	Streamed  bool  `json:"streamed,omitempty"`
	DiskBytes int64 `json:"disk_bytes,omitempty"`
	// Seconds is a rough estimate of the time, made only by a dry run.
	Seconds float64 `json:"seconds,omitempty"`
}

// basis tells package plan of the job and its machine. A job that solves nothing gives the zero engine.
func basis(s settings.Settings, e engine.Engine) plan.Basis {
	b := plan.Basis{
		Settings: s, Recipe: e.Recipe, Penalty: e.Penalty,
		OutputDisk: host.DiskOf(s.OutputFolder()), WorkDisk: host.DiskOf(string(s.Work)), SavedBytes: s.Work.Bytes(),
	}
	if e.Runtime != nil {
		b.Platform, b.Card = e.Runtime.Device, e.Runtime.Memory
	}
	return b
}

// planVolume plans a reconstruction so that it carries on from an interrupted one.
func planVolume(s settings.Settings, e engine.Engine, subject truth.Subject, share plan.Share) (plan.Volume, error) {
	p, err := plan.ForVolume(basis(s, e), subject, volume.Earlier(s, subject.Layout), share)
	s.Tell(p.Remarks)
	if err != nil {
		return p, err
	}
	return p, volume.Remember(s, subject.Layout, p)
}

func planTraining(s settings.Settings, e engine.Engine, subjects []truth.Subject) (plan.Training, error) {
	p, err := plan.ForTraining(basis(s, e), subjects)
	s.Tell(p.Remarks)
	return p, err
}

// dryRun ends a job at its plan. It times a few steps of a small problem with the views of a scan, and scales that to the plan.
func dryRun(ctx context.Context, s settings.Settings, o outcome, of *scan.Scan) (*Result, error) {
	examining := time.Since(s.Began).Seconds()
	sample := plan.SampleOf(*o.plan, o.engine.Recipe, of.Geometry)
	e := engine.Engine{Recipe: sample.Recipe, Runtime: o.engine.Runtime}
	seconds, _, err := e.TimeSteps(ctx, engine.Piece{Data: ct.NewProjections(sample.Geometry), Grid: sample.Grid})
	if err != nil {
		return nil, err
	}
	const solvers = 3 // for learning, the coarse start and the volume, or as long for the report
	step := stat.Mean(seconds[1:], nil)
	o.estimate = examining + solvers*max(seconds[0]-step, 0) + step*sample.Scale
	o.remarks = of.Report(e.DataTerm, len(o.subjects) > 1)
	return o.result(s), nil
}
