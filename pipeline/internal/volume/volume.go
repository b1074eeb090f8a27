// Package volume makes a job's volume: it solves the slabs, resumes from saved ones, scores them and writes them.
package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"

	"golang.org/x/sync/errgroup"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/score"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/solver"
)

// A Job is a planned reconstruction that has its parameters.
type Job struct {
	settings.Settings
	Engine     engine.Engine
	Subject    truth.Subject
	Plan       plan.Volume
	Parameters solver.Parameters
}

// An Outcome is a volume, or where it was written, and its score.
type Outcome struct {
	Written
	score.Score
}

// Solve solves every slab that was not saved, and writes the volume.
func Solve(ctx context.Context, j Job) (Outcome, error) {
	beta := sync.OnceValues(func() (float64, error) { return j.sharedBeta(ctx) })
	return assemble(ctx, j, func(index int) (*solved, score.Solve, error) { return j.loadOrSolve(ctx, index, beta) })
}

// SolveSlab saves one slab in the work folder, unless it is there.
func SolveSlab(ctx context.Context, j Job, index int) (o Outcome, err error) {
	if index < 0 || index >= len(j.Plan.Pieces) {
		return o, ct.InputErrorf("there is no slab %d; the indices run from 0 to %d", index, len(j.Plan.Pieces)-1)
	}
	_, o.Solve, err = j.loadOrSolve(ctx, index, func() (float64, error) { return j.sharedBeta(ctx) })
	o.Remarks.Add(j.Subject.Report(j.Engine.DataTerm, false))
	return o, explainFullDisk(err)
}

// Merge writes the volume from saved slabs. If any is missing it writes nothing, and names them all.
func Merge(ctx context.Context, j Job) (Outcome, error) {
	return assemble(ctx, j, func(first int) (*solved, score.Solve, error) {
		var missing []int
		for index := first; index < len(j.Plan.Pieces); index++ {
			l, err := lookUp(ctx, j, j.Plan.Pieces[index])
			if err != nil || l.found != nil && index == first {
				return l.found, score.Solve{}, err
			}
			if l.found == nil {
				missing = append(missing, index)
			}
		}
		return nil, score.Solve{}, ct.InputErrorf("%s lacks the slabs of index %v, out of %d; run fewview work PLAN --index I for each of them, then merge again", j.Work, missing, len(j.Plan.Pieces))
	})
}

// assemble scores and writes the slabs that next gives.
func assemble(ctx context.Context, j Job, next func(index int) (*solved, score.Solve, error)) (o Outcome, err error) {
	scorer := score.NewScorer(j.Subject, j.Plan.ShownSlices, j.Task("truth"))
	o.Written, err = write(j.Settings, j.Subject.Grid(), len(j.Plan.Pieces), func(index int, add func(*ct.Volume) error) error {
		slab, went, err := next(index)
		if err != nil {
			return err
		}
		o.Solve = o.Then(went)
		j.Tell(o.Remarks)
		return slab.each(func(v *ct.Volume) error {
			// Writing has one thread and waits for the disk, so scoring goes on beside it.
			var writing errgroup.Group
			writing.Go(func() error { return add(v) })
			said, err := scoreSlices(ctx, scorer, v, j.Plan.ScoredSlices)
			o.Remarks.Add(said)
			return cmp.Or(writing.Wait(), err)
		})
	})
	o.Errors = scorer.Errors()
	o.Remarks.Add(j.Subject.Report(j.Engine.DataTerm, false))
	return o, explainFullDisk(err)
}

func scoreSlices(ctx context.Context, scorer *score.Scorer, v *ct.Volume, atOnce int) (said remark.List, _ error) {
	for start := 0; start < v.Grid.NZ; start += atOnce {
		warning, err := scorer.Add(ctx, v.Slab(ct.Span{Start: start, End: min(start+atOnce, v.Grid.NZ)}))
		if err != nil {
			return said, err
		}
		said.Warn(warning)
		host.Trim()
	}
	return said, nil
}

// explainFullDisk adds advice to an error that a full disk caused, and leaves any other alone.
func explainFullDisk(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("%w; make space on the disk and run the same command again: it continues from its last finished step", err)
	}
	return err
}
