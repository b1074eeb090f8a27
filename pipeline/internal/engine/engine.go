// Package engine turns a job's recipe into solvers on an XLA runtime.
package engine

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/solver"
)

// An Engine makes solvers on one runtime.
type Engine struct {
	settings.Recipe
	Runtime *xla.Runtime
	// Remarks are about the choice of the recipe.
	Remarks remark.List
}

// OpenRuntime finds the configured device. It may download the XLA plugin, so check the input first.
func OpenRuntime(ctx context.Context, c config.Config, log remark.Listener) (*xla.Runtime, error) {
	return xla.Open(ctx, xla.Options{
		Device: string(c.Device), Plugin: c.Plugin, NativeProjector: c.Projector != config.ProjectorGraph,
		Log: func(line string) { log.Logf("%s", line) },
	})
}

// Open returns the engine for a job's scans.
func Open(ctx context.Context, s settings.Settings, subjects []truth.Subject) (Engine, error) {
	rt, err := OpenRuntime(ctx, s.Config, s.Listener)
	if err != nil {
		return Engine{}, err
	}
	recipe, said := s.Recipe(subjects[0].Layout, slices.ContainsFunc(subjects, func(s truth.Subject) bool { return s.Starved }))
	return Engine{recipe, rt, s.Tell(said)}, nil
}

// Names names the backend and the projector for a result. The zero engine has none.
func (e Engine) Names() (backend, projector string) {
	if e.Runtime == nil {
		return "", ""
	}
	if backend = e.Runtime.Device; backend != xla.Go {
		backend = "xla:" + backend
	}
	return backend, string(e.ProjectorOn(e.Runtime.Device))
}

// A Piece is projections, and the grid to reconstruct them on.
type Piece struct {
	Data *ct.Projections
	Grid ct.Grid
	// TileThreads, if positive, is the number that memory was planned for.
	TileThreads int
	// LeastBeta is as in [solver.FISTA].
	LeastBeta float64
	// Settle lets a solve go on until its volume settles, if it can and the settings do not fix its steps.
	Settle bool
}

// NewSolver puts a piece on the device. Close it when done.
func (e Engine) NewSolver(ctx context.Context, piece Piece) (_ *solver.Solver, err error) {
	geometry := piece.Data.Geometry
	problem := solver.Problem{Data: solver.FromProjections(piece.Data), UpperBound: e.Solver.UpperBound.Or(0)}
	if e.ProjectorOn(e.Runtime.Device) == config.ProjectorGraph {
		problem.Operator, err = solver.NewGraphProjector(geometry, piece.Grid, e.Threads)
	} else {
		problem.Operator, err = solver.NewProjector(geometry, piece.Grid, e.Threads)
	}
	if err != nil {
		return nil, err
	}
	if problem.Regularizer, err = regularizer.Lookup(e.Regularizer); err != nil {
		return nil, err
	}
	if e.DataTerm == config.DataTermWeighted {
		problem.DataTerm = graph.PhotonWeighted
	}
	p := e.Problem(geometry, piece.Grid)
	p.LeastBeta = piece.LeastBeta
	p.Settle = piece.Settle
	if p.Settle && e.Solver.Iterations != 0 { // fixed steps hold, unless a coarse start replaces them
		facts, err := e.Penalty(piece.Grid)
		if err != nil {
			return nil, err
		}
		p.Settle = e.FineSteps(geometry, piece.Grid, facts) > 0
	}
	algorithm, err := e.Algorithm().New(e.Steps(geometry, piece.Grid), p)
	if err != nil {
		return nil, err
	}
	return solver.New(ctx, e.Runtime, problem, algorithm, solver.Threads(cmp.Or(piece.TileThreads, e.Threads)))
}

// Use calls use with a solver of its own, reports its steps, and returns XLA's figure for its temporaries.
func (e Engine) Use(ctx context.Context, piece Piece, progress func(done, total int), use func(*solver.Solver) error) (scratchBytes int64, _ error) {
	s, err := e.NewSolver(ctx, piece)
	if err != nil {
		return 0, err
	}
	defer s.Close()
	host.Trim()
	end := ReportSteps(s, progress, s.Steps())
	if err := use(s); err != nil {
		return 0, err
	}
	end()
	return s.ScratchBytes(), nil
}

// Solve is [Engine.Use] for one plain solve.
func (e Engine) Solve(ctx context.Context, piece Piece, progress func(done, total int), p solver.Parameters) (solution solver.Solution, scratchBytes int64, err error) {
	scratchBytes, err = e.Use(ctx, piece, progress, func(s *solver.Solver) (err error) {
		solution, err = s.Solve(ctx, settings.Only(s.Names(), p))
		return err
	})
	return solution, scratchBytes, err
}

// ReportSteps reports each step of a solver, until end is called.
func ReportSteps(s *solver.Solver, progress func(done, total int), total int) (end func()) {
	done := 0
	s.OnStep = func() {
		done++
		progress(done, max(total, done+1)) // the solve may add steps
	}
	return func() { progress(done, done) }
}

// TimeSteps solves once and returns the time of each step. The first includes the setup.
func (e Engine) TimeSteps(ctx context.Context, piece Piece) (seconds []float64, scratchBytes int64, err error) {
	latest := time.Now()
	_, scratchBytes, err = e.Solve(ctx, piece, func(done, total int) {
		if done < total {
			seconds = append(seconds, time.Since(latest).Seconds())
			latest = time.Now()
		}
	}, solver.Parameters{Lambda: 1})
	return seconds, scratchBytes, err
}

// Penalty examines the regularizer on a grid.
func (e Engine) Penalty(grid ct.Grid) (penalty.Facts, error) {
	kind, err := regularizer.Lookup(e.Regularizer)
	if err != nil {
		return penalty.Facts{}, err
	}
	if min(grid.NX, grid.NY) < 2 {
		return penalty.Facts{}, ct.InputErrorf("the grid is %d × %d voxels, too small to regularise; raise --size or lower --bin", grid.NX, grid.NY)
	}
	layout := projector.LayoutFor(grid)
	dimensions := layout.VolumeShape(grid)
	space := graph.Space{Shape: shapes.Make(dtypes.Float32, dimensions[:]...)}
	space.X, space.Y, space.Z = layout.Axes()
	return penalty.Examine(e.Runtime, kind, space)
}
