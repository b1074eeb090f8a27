package pipeline

import (
	"context"

	"fewview/ct"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/solver"
)

// problem takes the tile threads that its memory was planned for.
func (r *run) problem(data *ct.Projections, grid ct.Grid, tileThreads int) solver.Problem {
	options := r.deviceOptions()
	options.TileThreads = tileThreads
	return solver.Problem{Data: data, Grid: grid, Config: r.Config, Device: options}
}

// solve runs one solve on a solver of its own.
func (r *run) solve(ctx context.Context, task string, problem solver.Problem, penalty *solver.Penalty, weights solver.Weights) (solver.Solution, error) {
	s, err := solver.New(ctx, r.runtime, problem)
	if err != nil {
		return solver.Solution{}, err
	}
	defer s.Close()
	memory.Trim()
	done, progress := 0, r.task(task)
	s.OnStep = func() { done++; progress(done, r.Config.Solver.Iterations) }
	solution, err := s.Solve(ctx, s.Penalty().Adopt(penalty, weights))
	r.result.ScratchBytes = max(r.result.ScratchBytes, s.Usage().ScratchBytes)
	return solution, err
}
