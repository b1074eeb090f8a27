package pipeline

import (
	"context"

	"fewview/pipeline/internal/engine"
)

// Learn finds the λ that reconstructs the scans best, and returns it in
// [Result.Model]. If Config.Output names a folder it writes model.yaml there,
// and the same call carries on after an interruption.
//
// A scan's truth is the one that the job gives or, where scan.views keeps a few
// views of a dense scan, the FDK of them all. With neither, λ is scored on
// held-out views. A large volume is learned on a slab.
func (j Job) Learn(ctx context.Context) (*Result, error) {
	r, err := j.startFolder(commandLearn)
	if err != nil {
		return nil, err
	}
	t, err := r.planTraining(ctx, r.expectedGradients())
	if err != nil {
		return nil, err
	}
	if err := r.checkDiskForReport(); err != nil {
		return nil, err
	}
	if r.DryRun {
		return r.finishDryRun(ctx, t.prepared[0])
	}
	if err := t.read(ctx); err != nil {
		return nil, err
	}
	comparisons, err := t.startComparisons(ctx)
	if err != nil {
		return nil, err
	}
	best, err := t.search(ctx)
	if err != nil {
		return nil, err
	}
	// The search has no solutions to show if it held out views, or resumed from saved evaluations.
	for i := len(best.Solutions); i < len(t.pairs); i++ {
		piece := engine.Piece{Data: t.pairs[i].Data, Grid: t.windows[i].Padded, TileThreads: t.tileThreads}
		solution, err := r.solve(ctx, "all views", piece, best.Parameters)
		if err != nil {
			return nil, err
		}
		best.Solutions = append(best.Solutions, solution)
	}
	if t.windows[0].Bin > 1 { // a binned residual does not match the scan's pixels
		best.Solutions[0].Residual.Data = nil
	}
	if err := t.compare(ctx, comparisons, best.Solutions); err != nil {
		return nil, err
	}
	if err := r.writeModel(); err != nil {
		return nil, err
	}
	return r.finish(), nil
}

func (r *run) writeModel() error { return r.writeInFolder("model.yaml", r.result.Model.YAML()) }
