package pipeline

import (
	"context"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/store/saved"
	"fewview/pipeline/internal/store/statefile"
	"fewview/pipeline/solver"
)

// canStream reports whether the solver's state may go to the work folder.
func (c *reconstruction) canStream() bool {
	return c.engine.Algorithm().Streams && c.penalty.Local && c.engine.Runtime.Device == xla.CPU && c.engine.Projector() == config.ProjectorNative &&
		c.work != "" && !c.workInMemory
}

// stateName names the folder of a slab's state. The name leaves out the settings,
// so that a job with other settings replaces the folder and does not add a second.
func (c *reconstruction) stateName(s slab) (saved.Key, error) {
	return saved.NewKey(struct {
		Output string
		Target ct.Grid
	}{c.Config.Output, s.Target})
}

func (c *reconstruction) dropState(s slab) {
	if name, err := c.stateName(s); err == nil {
		c.work.DropState(name)
	}
}

func (c *reconstruction) solveOnDisk(ctx context.Context, task string, s slab, piece engine.Piece, keys []saved.Key) (*solvedSlab, solver.Solution, error) {
	name, err := c.stateName(s)
	if err != nil {
		return nil, solver.Solution{}, err
	}
	folder, err := c.work.OpenState(ctx, name)
	if err != nil {
		return nil, solver.Solution{}, err
	}
	label := saved.Key(statefile.Label(folder.Root))
	if !slices.Contains(keys, label) {
		label = keys[0]
	}
	var onDisk *solver.DiskSolution
	err = c.withSolver(ctx, task, piece, func(sv *solver.Solver) (err error) {
		onDisk, err = sv.SolveOnDisk(ctx, engine.Only(sv.Names(), *c.parameters), folder.Root, string(label))
		return err
	})
	if err != nil {
		folder.Close()
		return nil, solver.Solution{}, err
	}
	host.Trim()
	solved := &solvedSlab{grid: s.Target, slices: c.streamedSlices(s)}
	solved.read = func(span ct.Span) (*ct.Volume, error) {
		w := s.Window
		w.Target = s.Target.Slab(span)
		held := w.PaddedSlices()
		if held.Len() == 0 {
			return ct.NewVolume(w.Target), nil
		}
		part, err := onDisk.Slices(held)
		if err != nil {
			return nil, err
		}
		return w.Crop(&ct.Volume{Grid: w.Padded.Slab(held), Data: part.Data}), nil
	}
	solved.close = func() {
		onDisk.Close()
		folder.Close()
	}
	solution := onDisk.Solution
	onDisk.Solution = solver.Solution{} // so that the residual can be freed while the slab is read
	return solved, solution, nil
}

// streamedSlices is how many slices are read back at once: as many as fit in what the solve took.
func (c *reconstruction) streamedSlices(s slab) int {
	return int(max((s.bytes-c.scoringBytes(s.Target)-c.heldBytes(c.scan.Grid()))/s.sliceBytes(), 1))
}
