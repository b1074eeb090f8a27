package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/store/saved"
	"fewview/pipeline/solver"
)

// A slab is some slices of the result, and how they are to be solved.
type slab struct {
	prepared.Window
	// surroundings, unless nil, is the coarse window of the part around grid.region.
	surroundings *prepared.Window
	// streamed says that the solver's state is on disk.
	streamed    bool
	tileThreads int
	// bytes is the memory that it takes.
	bytes int64
}

// sliceBytes is the memory of one padded slice and its cropped copy.
func (s slab) sliceBytes() int64 { return 4 * int64(s.Padded.NX*s.Padded.NY+s.Target.NX*s.Target.NY) }

// A solvedSlab gives a slab's slices a few at a time, since they may not all fit in memory.
type solvedSlab struct {
	grid ct.Grid
	// slices is the most to read at once.
	slices int
	read   func(ct.Span) (*ct.Volume, error)
	close  func() // may be nil
}

// each visits the slab from the top, and closes it.
func (s *solvedSlab) each(visit func(*ct.Volume) error) error {
	if s.close != nil {
		defer s.close()
	}
	for start := 0; start < s.grid.NZ; start += s.slices {
		host.Trim()
		piece, err := s.read(ct.Span{Start: start, End: min(start+s.slices, s.grid.NZ)})
		if err != nil {
			return err
		}
		if err := visit(piece); err != nil {
			return err
		}
	}
	return nil
}

// loadOrSolveSlab returns one slab of the result, and solves it unless it was saved.
func (c *reconstruction) loadOrSolveSlab(ctx context.Context, index int) (*solvedSlab, error) {
	s := c.slabs[index]
	found, data, keys, err := c.loadSlab(ctx, s)
	if found != nil || err != nil {
		return found, err
	}
	began := time.Now()
	solved, err := c.solveSlab(ctx, index, data, keys)
	c.result.SolverSeconds += time.Since(began).Seconds()
	if err != nil || !c.savesSlabs() {
		return solved, err
	}
	if err := c.work.PutVolume(keys[0], s.Target, solved.each); err != nil {
		return nil, err
	}
	c.dropState(s)
	found = c.openSaved(keys[0], s.Target)
	if found == nil {
		return nil, fmt.Errorf("the slab of index %d was saved in %s, but cannot be read back; check that disk, or choose another --work-dir", index, c.work)
	}
	return found, nil
}

func (c *reconstruction) solveSlab(ctx context.Context, index int, data *ct.Projections, keys []saved.Key) (_ *solvedSlab, err error) {
	s, task := c.slabs[index], "solving"
	if len(c.slabs) > 1 {
		task = fmt.Sprintf("slab %d of %d", index+1, len(c.slabs))
	}
	if s.surroundings != nil {
		if err := c.subtractSurroundings(ctx, *s.surroundings, data); err != nil {
			return nil, err
		}
	}
	piece := engine.Piece{Data: data, Grid: s.Padded, TileThreads: s.tileThreads, Settle: true}
	geometry := data.Geometry
	if piece.LeastBeta, err = c.sharedBeta(ctx); err != nil {
		return nil, err
	}
	solve := c.solveInMemory
	if s.streamed {
		solve = c.solveOnDisk
	}
	solved, solution, err := solve(ctx, task, s, piece, keys)
	if err != nil {
		return nil, err
	}
	c.checkConvergence(geometry, s.Padded, solution)
	if s.surroundings != nil { // the residual then shows the coarse voxels, not faults of the scan
		solution.Residual.Data = nil
	}
	if index <= len(c.slabs)/2 { // so the central slab is the last to be recorded
		err = c.recordFit(ctx, c.scan, s.Window, solution)
	}
	if err != nil && solved.close != nil {
		solved.close()
	}
	return solved, err
}

func (c *reconstruction) solveInMemory(ctx context.Context, task string, s slab, piece engine.Piece, _ []saved.Key) (*solvedSlab, solver.Solution, error) {
	solution, err := c.solve(ctx, task, piece, *c.parameters)
	if err != nil {
		return nil, solution, err
	}
	padded := &ct.Volume{Grid: s.Padded, Data: solution.Volume.Data}
	read := func(span ct.Span) (*ct.Volume, error) {
		w := s.Window
		w.Target = s.Target.Slab(span)
		return w.Crop(padded), nil
	}
	return &solvedSlab{grid: s.Target, slices: c.scoringSlices(s.Target), read: read}, solution, nil
}

// sharedBeta returns FISTA's β for the slab nearest the source's plane, which is
// almost that of the whole volume. With it, every slab takes the same steps as the
// whole would. The primal-dual solver's steps are the same in all slabs already.
func (c *reconstruction) sharedBeta(ctx context.Context) (float64, error) {
	if len(c.slabs) == 1 || c.beta > 0 || !c.engine.Algorithm().SharesBeta {
		return c.beta, nil
	}
	central := slices.MinFunc(c.slabs, func(a, b slab) int {
		return cmp.Compare(math.Abs(a.Target.CentreZ), math.Abs(b.Target.CentreZ))
	})
	data, err := c.scan.Read(ctx, central.Window)
	if err != nil {
		return 0, err
	}
	defer host.Trim()
	s, err := c.engine.Solver(ctx, engine.Piece{Data: data, Grid: central.Padded, TileThreads: central.tileThreads})
	if err != nil {
		return 0, err
	}
	defer s.Close()
	c.beta = s.Beta()
	return c.beta, nil
}
