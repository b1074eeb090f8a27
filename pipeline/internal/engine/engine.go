// Package engine turns a configuration into the values of package solver.
package engine

import (
	"cmp"
	"context"
	"maps"
	"runtime"
	"slices"
	"strings"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/solver"
)

// An Engine makes solvers on one runtime.
type Engine struct {
	Runtime *xla.Runtime
	// Config names an algorithm and a data term: see [algorithm.Choose].
	Config config.Config
}

// Threads is the number of cores to use.
func (e Engine) Threads() int { return e.Config.Threads.Or(runtime.GOMAXPROCS(0)) }

// Projector decides projector: auto.
func (e Engine) Projector() config.Projector {
	return projectorOn(e.Runtime.Device, e.Config.Projector)
}

func projectorOn(device string, asked config.Projector) config.Projector {
	switch {
	case asked != config.ProjectorAuto:
		return asked
	case device == xla.CUDA:
		return config.ProjectorGraph
	default:
		return config.ProjectorNative
	}
}

// Operator returns the configured projector.
func (e Engine) Operator(geometry ct.Geometry, grid ct.Grid) (solver.Operator, error) {
	if e.Projector() == config.ProjectorGraph {
		return solver.NewGraphProjector(geometry, grid, e.Threads())
	}
	return solver.NewProjector(geometry, grid, e.Threads())
}

// A Piece is projections, and the grid to reconstruct them on.
type Piece struct {
	Data *ct.Projections
	Grid ct.Grid
	// TileThreads, if positive, is the number that memory was planned for.
	TileThreads int
	// LeastBeta is as in [solver.FISTA].
	LeastBeta float64
	// Settle lets a primal-dual solve go on until its volume settles, unless the settings fix its steps.
	Settle bool
}

// Solver puts a piece on the device. Close it when done.
func (e Engine) Solver(ctx context.Context, piece Piece) (*solver.Solver, error) {
	problem := solver.Problem{Data: solver.FromProjections(piece.Data), UpperBound: e.Config.Solver.UpperBound.Or(0)}
	var err error
	if problem.Operator, err = e.Operator(piece.Data.Geometry, piece.Grid); err != nil {
		return nil, err
	}
	if problem.Regularizer, err = regularizer.Lookup(e.Config.Regularizer.Kind); err != nil {
		return nil, err
	}
	if e.Config.DataTerm == config.DataTermWeighted {
		problem.DataTerm = graph.PhotonWeighted
	}
	algorithm, err := e.layOut(piece)
	if err != nil {
		return nil, err
	}
	return solver.New(ctx, e.Runtime, problem, algorithm, solver.Threads(cmp.Or(piece.TileThreads, e.Threads())))
}

// Penalty examines the configured regularizer on a grid.
func (e Engine) Penalty(grid ct.Grid) (penalty.Facts, error) {
	kind, err := regularizer.Lookup(e.Config.Regularizer.Kind)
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

// Parameters returns λ and the named parameters, with the rest at their initial values.
func (e Engine) Parameters(facts penalty.Facts, lambda float64, named map[string]float64) (solver.Parameters, error) {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		switch kind := e.Config.Regularizer.Kind; {
		case len(facts.Names) == 0:
			return solver.Parameters{}, ct.InputErrorf("regularizer.parameters.%s: %s has no parameters; remove the key", name, kind)
		case !slices.Contains(facts.Names, name):
			return solver.Parameters{}, ct.InputErrorf("regularizer.parameters.%s: on this grid %s has only %s", name, kind, strings.Join(facts.Names, ", "))
		}
	}
	p := solver.Parameters{Lambda: lambda, Named: maps.Clone(facts.Initial)}
	maps.Copy(p.Named, named)
	return p, nil
}

// Only keeps the named parameters that a regularizer has. On another grid it may
// have one more or one fewer, such as the weight of z.
func Only(names []string, p solver.Parameters) solver.Parameters {
	p.Named = maps.Clone(p.Named)
	maps.DeleteFunc(p.Named, func(name string, _ float64) bool { return !slices.Contains(names, name) })
	return p
}
