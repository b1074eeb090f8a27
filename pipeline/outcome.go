package pipeline

import (
	"cmp"
	"time"

	"fewview/config"
	"fewview/internal/resident"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/score"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/study"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/volume"
	"fewview/pipeline/learn"
)

// An outcome is what the stages of a command returned. Those that did not run are zero.
type outcome struct {
	subjects []truth.Subject
	engine   engine.Engine
	plan     *plan.Plan
	// estimate is a dry run's, in seconds.
	estimate float64
	learned  train.Outcome
	pores    *study.PoreTest
	score    score.Score
	written  volume.Written
	// remarks are the command's own, and come last.
	remarks remark.List
}

// result ends a job, and is the one place where the stages' values become its [Result].
func (o outcome) result(s settings.Settings) *Result {
	first, p, learned := o.subjects[0], cmp.Or(o.plan, &plan.Plan{}), o.learned
	best := evaluation(learned.Best, learned.LossKind)
	r := Result{
		Scan: first.Raw.Name, Views: len(first.Geometry.Angles), Grid: cmp.Or(o.score.Slab, new(first.Grid())), VoxelMM: first.Full.Voxel,
		AxisOffsetPx: new(first.AxisOffset), RollDeg: new(first.Roll), BeamHardening: first.BeamHardening, FaultMap: first.FaultMap(),

		Parameters: best.Parameters, Loss: best.Loss, LossKind: learned.LossKind, DLossDLambda: best.DLossDLambda, Model: learned.Model,
		Solves: learned.Solves, CoarseSolves: learned.CoarseSolves, StopReason: string(learned.StopReason),
		Gradient: p.Gradient, TapeBytes: learned.TapeBytes, ReadBytes: learned.ReadBytes, InnerSteps: learned.InnerSteps,

		Algorithm: o.engine.Solver.Algorithm, Iterations: cmp.Or(o.score.Steps, learned.Steps, p.Steps), LastChange: o.score.LastChange,
		ScratchBytes: max(learned.ScratchBytes, o.score.ScratchBytes), SolverSeconds: learned.Seconds + o.score.Seconds,
		Convergence: o.score.Misfits, Residual: o.score.Residual,

		Truth: o.score.Truth, RelativeError: o.score.Result, FDKRelativeError: o.score.FDK, Pores: poreTest(o.pores),
		Volume: o.written.Volume, Outputs: o.written.Files, ValueOffset: o.written.Offset, ValueSlope: o.written.Slope,
	}
	r.Backend, r.Projector = o.engine.Names()
	if learned.Parameters != nil {
		r.Lambda = &learned.Parameters.Lambda
	}
	if slopes := learned.Best.Slopes; slopes != nil && len(slopes.Named) > 0 {
		r.DLossDParameter = slopes.Named
	}
	for _, point := range learned.History {
		r.Search = append(r.Search, evaluation(point, learned.LossKind))
	}
	for _, c := range o.score.Comparisons {
		r.Comparisons = append(r.Comparisons, Comparison(c))
	}
	if o.plan != nil {
		r.Plan = &Plan{
			Bytes: p.Bytes, LimitBytes: s.Limit, GPUBytes: p.GPUBytes, Slabs: p.Slabs, Padded: p.Padded,
			Streamed: p.Streamed, DiskBytes: p.DiskBytes, Seconds: o.estimate,
		}
	}
	var said remark.List
	for _, subject := range o.subjects {
		said.Add(subject.Remarks)
	}
	said.Add(o.engine.Remarks, p.Remarks, learned.Remarks, cmp.Or(o.pores, &study.PoreTest{}).Remarks, o.score.Remarks, o.remarks)
	return finish(s, said, r)
}

func evaluation(p learn.Point, kind config.Loss) Evaluation {
	e := Evaluation{Lambda: p.Lambda, Parameters: p.Named, Misfit: p.Misfit, Roughness: p.Roughness}
	if kind != "" {
		e.Loss = &p.Loss
	}
	if p.Slopes != nil {
		e.DLossDLambda = &p.Slopes.Lambda
	}
	return e
}

// finish adds what every result has, and removes the work folder unless the user named it.
func finish(s settings.Settings, said remark.List, r Result) *Result {
	if s.WorkDir == "" && !s.DryRun {
		s.Work.Clear()
	}
	host.Trim() // so that a report does not add to what the job has freed
	r.Version = resultVersion
	r.Warnings, r.Notes, r.Findings = s.Tell(said).Sort()
	r.Seconds = time.Since(s.Began).Seconds()
	r.PeakResidentBytes = resident.Peak()
	return &r
}
