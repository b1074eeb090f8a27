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
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/saved"
	"fewview/pipeline/solver"
)

// A slab is some slices of the result, and how they are to be solved.
type slab struct {
	prepared.Window
	// surroundings, unless nil, is the rest of the part round a region.
	surroundings *prepared.Window
	// streamed says that the solver's state is on disk.
	streamed    bool
	tileThreads int
	// bytes is the memory that it takes.
	bytes int64
}

// A solvedSlab gives a slab's slices a few at a time, since they may not all fit in memory.
type solvedSlab struct {
	grid ct.Grid
	// read takes up to so many slices at once.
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
		memory.Trim()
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

// slab returns one slab of the result, from saved work if it is there.
// Otherwise it solves for it if it may, and returns nil if not.
func (c *reconstruction) slab(ctx context.Context, index int, solve bool) (*solvedSlab, error) {
	s := c.slabs[index]
	memory.Trim()
	data, err := c.scan.Read(ctx, s.Window)
	if err != nil {
		return nil, err
	}
	key, found, err := c.savedSlab(s, data)
	if err != nil || found == nil && !solve {
		return nil, err
	}
	if found != nil {
		c.dropState(s) // which a run that was killed just after saving has left
		return found, nil
	}
	began := time.Now()
	solved, err := c.solveSlab(ctx, index, data, key)
	c.result.SolverSeconds += time.Since(began).Seconds()
	if err != nil || !c.savesSlabs() {
		return solved, err
	}
	if err := c.work.PutVolume(key, s.Target, solved.each); err != nil {
		return nil, err
	}
	c.dropState(s)
	if found = c.openSaved(key, s.Target); found == nil {
		return nil, fmt.Errorf("slab %d was saved in %s, but cannot be read back", index, c.work)
	}
	return found, nil
}

// savesSlabs is false where the only slab goes straight to the output.
func (c *reconstruction) savesSlabs() bool {
	return c.work != "" && (len(c.slabs) > 1 || c.Config.WorkDir != "")
}

func (c *reconstruction) solveSlab(ctx context.Context, index int, data *ct.Projections, key saved.Key) (_ *solvedSlab, err error) {
	s, task := c.slabs[index], "solving"
	if len(c.slabs) > 1 {
		task = fmt.Sprintf("slab %d of %d", index+1, len(c.slabs))
	}
	if s.surroundings != nil {
		if err := c.subtractSurroundings(ctx, *s.surroundings, data); err != nil {
			return nil, err
		}
	}
	piece, geometry := engine.Piece{Data: data, Grid: s.Padded, TileThreads: s.tileThreads}, data.Geometry
	if piece.LeastBeta, err = c.sharedBeta(ctx); err != nil {
		return nil, err
	}
	solve := c.solveInMemory
	if s.streamed {
		solve = c.solveOnDisk
	}
	solved, solution, err := solve(ctx, task, s, piece, key)
	if err != nil {
		return nil, err
	}
	c.checkConvergence(geometry, s.Padded, solution)
	if s.surroundings != nil { // what their coarse voxels leave unexplained is no fault of the scan
		solution.Residual.Data = nil
	}
	if index <= len(c.slabs)/2 {
		c.noteFit(c.scan, s.Window, solution)
	}
	return solved, nil
}

func (c *reconstruction) solveInMemory(ctx context.Context, task string, s slab, piece engine.Piece, _ saved.Key) (*solvedSlab, solver.Solution, error) {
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

// savedSlab returns the key for a slab, and the slab if it has been saved.
func (c *reconstruction) savedSlab(s slab, data *ct.Projections) (key saved.Key, _ *solvedSlab, _ error) {
	for _, device := range engine.NamingDevices {
		id, err := c.engine.Identify(device, data.Geometry, s.Padded)
		if err != nil {
			return "", nil, err
		}
		named, err := saved.NewKey(struct {
			Problem      engine.Identity
			Target       ct.Grid
			Weights      []float64
			Surroundings *prepared.Window `json:",omitempty"`
		}{id, s.Target, engine.Ordered(c.penalty.Names, c.parameters.Lambda, c.parameters.Named), s.surroundings}, data.Data)
		key = cmp.Or(key, named)
		if found := c.openSaved(named, s.Target); found != nil || err != nil || c.engine.Fast() || c.work.Empty() {
			return key, found, err
		}
	}
	return key, nil, nil
}

// openSaved returns nil unless the slab is there.
func (c *reconstruction) openSaved(key saved.Key, grid ct.Grid) *solvedSlab {
	read := c.work.Volume(key, grid)
	if read == nil {
		return nil
	}
	return &solvedSlab{grid: grid, slices: c.scoringSlices(grid), read: read}
}

// sharedBeta is that of the slab nearest the source's plane, which is all but
// the whole volume's. With it every slab takes the steps that the whole would.
// The primal-dual solver needs none, since all its slabs measure the same proxy.
func (c *reconstruction) sharedBeta(ctx context.Context) (float64, error) {
	if len(c.slabs) == 1 || c.beta > 0 || c.engine.Fast() {
		return c.beta, nil
	}
	central := slices.MinFunc(c.slabs, func(a, b slab) int {
		return cmp.Compare(math.Abs(a.Target.CentreZ), math.Abs(b.Target.CentreZ))
	})
	data, err := c.scan.Read(ctx, central.Window)
	if err != nil {
		return 0, err
	}
	defer memory.Trim()
	s, err := c.engine.Solver(ctx, engine.Piece{Data: data, Grid: central.Padded, TileThreads: central.tileThreads})
	if err != nil {
		return 0, err
	}
	defer s.Close()
	c.beta = s.Beta()
	return c.beta, nil
}
