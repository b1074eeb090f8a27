package volume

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
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/score"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/store/saved"
	"fewview/pipeline/internal/store/statefile"
	"fewview/pipeline/solver"
)

// A solved slab gives its slices a few at a time, since they may not all fit in memory.
type solved struct {
	grid ct.Grid
	// slices is the most to read at once.
	slices int
	// What read returns may be overwritten by its next call.
	read  func(ct.Span) (*ct.Volume, error)
	close func() // may be nil
}

// each visits the slab from the top, and closes it.
func (s *solved) each(visit func(*ct.Volume) error) error {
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

// loadOrSolve returns one slab of the result, and solves it unless it was saved.
func (j Job) loadOrSolve(ctx context.Context, index int, beta func() (float64, error)) (*solved, score.Solve, error) {
	s := j.Plan.Pieces[index]
	l, err := lookUp(ctx, j, s)
	if l.found != nil || err != nil {
		return l.found, score.Solve{}, err
	}
	began, keys := time.Now(), l.keys
	slab, went, err := j.solve(ctx, index, l.data, keys, beta)
	went.Seconds = time.Since(began).Seconds()
	if err != nil || !j.Plan.Saves {
		return slab, went, err
	}
	if err := j.Work.PutVolume(keys[0], s.Target, slab.each); err != nil {
		return nil, went, err
	}
	if slab = openSaved(j, keys[0], s); slab == nil {
		err = fmt.Errorf("the slab of index %d was saved in %s, but cannot be read back; check that disk, or choose another --work-dir", index, j.Work)
	}
	return slab, went, err
}

func (j Job) solve(ctx context.Context, index int, data *ct.Projections, keys []saved.Key, beta func() (float64, error)) (_ *solved, went score.Solve, err error) {
	s, slabs, task := j.Plan.Pieces[index], len(j.Plan.Pieces), "solving"
	if slabs > 1 {
		task = fmt.Sprintf("slab %d of %d", index+1, slabs)
	}
	if s.Surroundings != nil {
		if went, err = j.subtractSurroundings(ctx, s, data); err != nil {
			return nil, went, err
		}
	}
	piece, geometry := engine.Piece{Data: data, Grid: s.Padded, TileThreads: s.TileThreads, Settle: true}, data.Geometry
	if piece.LeastBeta, err = beta(); err != nil {
		return nil, went, err
	}
	var slab *solved
	var solution solver.Solution
	scratchBytes, err := j.Engine.Use(ctx, piece, j.Task(task), func(sv *solver.Solver) (err error) {
		sv.OnCoarseStep = j.Task(task + ", binned")
		if s.InBands {
			slab, solution, err = j.solveInBands(ctx, sv, s, keys)
		} else {
			slab, solution, err = j.solveInMemory(ctx, sv, s)
		}
		return err
	})
	if err != nil {
		return nil, went, err
	}
	host.Trim()
	went = went.Then(score.Solve{ScratchBytes: scratchBytes}).Then(score.Convergence(j.Engine.Recipe, geometry, s.Padded, solution))
	if s.Surroundings != nil { // the residual then shows the coarse voxels, not faults of the scan
		solution.Residual.Data = nil
	}
	if index > slabs/2 { // so the central slab is the last to be judged
		return slab, went, nil
	}
	fit, err := score.Fit(ctx, j.Scan.Mend, j.Engine.Recipe, j.Subject.Scan, s.Window, solution)
	if err != nil && slab.close != nil {
		slab.close()
	}
	return slab, went.Then(fit), err
}

func (j Job) solveInMemory(ctx context.Context, sv *solver.Solver, s plan.Slab) (*solved, solver.Solution, error) {
	solution, err := sv.Solve(ctx, settings.Only(sv.Names(), j.Parameters))
	padded := &ct.Volume{Grid: s.Padded, Data: solution.Volume.Data}
	return &solved{grid: s.Target, slices: j.Plan.ScoredSlices, read: func(span ct.Span) (*ct.Volume, error) {
		w := s.Window
		w.Target = s.Target.Slab(span)
		return w.Crop(padded), nil
	}}, solution, err
}

func (j Job) solveInBands(ctx context.Context, sv *solver.Solver, s plan.Slab, keys []saved.Key) (*solved, solver.Solution, error) {
	var in solver.Bands
	closeFolder := func() {}
	if s.InHull {
		in.Hull = j.Subject.Hull.On(s.Padded)
	}
	if s.Streamed {
		folder, err := j.Work.OpenState(ctx, stateName(j.Settings, s.Target))
		if err != nil {
			return nil, solver.Solution{}, err
		}
		in.Folder, in.Label, closeFolder = folder.Root, statefile.Label(folder.Root), folder.Close
		if !slices.Contains(keys, saved.Key(in.Label)) {
			in.Label = string(keys[0])
		}
	}
	held, err := sv.SolveInBands(ctx, settings.Only(sv.Names(), j.Parameters), in)
	if err != nil {
		closeFolder()
		return nil, solver.Solution{}, err
	}
	var buffer []float32
	slab := &solved{grid: s.Target, slices: s.ReadSlices, read: func(span ct.Span) (*ct.Volume, error) {
		w := s.Window
		w.Target = s.Target.Slab(span)
		buffer = slices.Grow(buffer[:0], w.Target.Len())[:w.Target.Len()]
		piece := &ct.Volume{Grid: w.Target, Data: buffer}
		slice, row, column := w.Corner()
		err := held.Fill(solver.FromVolume(piece), slice, row, column)
		w.ClearRim(piece)
		return piece, err
	}}
	slab.close = func() {
		held.Close()
		closeFolder()
	}
	solution := held.Solution
	held.Solution = solver.Solution{} // so that the residual can be freed while the slab is read
	return slab, solution, nil
}

// sharedBeta returns β for the slab nearest the source's plane, which is almost that of
// the whole volume. With it, every slab takes the same steps as the whole would.
// It is zero for an algorithm whose steps are the same in all slabs already.
func (j Job) sharedBeta(ctx context.Context) (float64, error) {
	if len(j.Plan.Pieces) == 1 || !j.Algorithm().SharesBeta {
		return 0, nil
	}
	central := slices.MinFunc(j.Plan.Pieces, func(a, b plan.Slab) int {
		return cmp.Compare(math.Abs(a.Target.CentreZ), math.Abs(b.Target.CentreZ))
	})
	data, err := j.Subject.Read(ctx, central.Window)
	if err != nil {
		return 0, err
	}
	defer host.Trim()
	s, err := j.Engine.NewSolver(ctx, engine.Piece{Data: data, Grid: central.Padded, TileThreads: central.TileThreads})
	if err != nil {
		return 0, err
	}
	defer s.Close()
	return s.Beta(), nil
}

// subtractSurroundings solves the whole part on coarse voxels, and subtracts the
// projection of everything outside the region from the data.
func (j Job) subtractSurroundings(ctx context.Context, s plan.Slab, data *ct.Projections) (went score.Solve, _ error) {
	defer host.Trim()
	coarse, e := *s.Surroundings, j.Engine
	went.Remarks.Warnf("the material outside grid.region is solved on voxels %d times as large, which may leave faint streaks inside the region", coarse.Bin)
	j.Tell(went.Remarks)
	if e.Algorithm().SuitsSteps { // a model's steps, or the user's, were meant for the region
		e.Solver.Iterations = 0
	}
	piece := engine.Piece{Data: load.Bin(data, coarse.Bin), Grid: coarse.Padded, TileThreads: s.CoarseTileThreads, Settle: true}
	solution, scratchBytes, err := e.Solve(ctx, piece, j.Task("outside the region"), j.Parameters)
	if err != nil {
		return went, err
	}
	went.ScratchBytes = scratchBytes
	coarse.ClearTarget(&ct.Volume{Grid: coarse.Padded, Data: solution.Volume.Data})
	a, err := solver.NewProjector(data.Geometry, coarse.Padded, e.Threads)
	if err != nil {
		return went, err
	}
	volumeShape, dataShape := a.Shapes()
	outside, err := solution.Volume.In(volumeShape)
	if err != nil {
		return went, err
	}
	projected := solver.NewArray(dataShape)
	a.Forward(projected, outside)
	if projected, err = projected.In(solver.FromProjections(data).Shape); err != nil {
		return went, err
	}
	for i, value := range projected.Data {
		data.Data[i] -= value
	}
	return went, nil
}
