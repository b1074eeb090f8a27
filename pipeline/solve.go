package pipeline

import (
	"context"
	"fmt"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/solver"
)

// solve runs one solve on a solver of its own.
func (r *run) solve(ctx context.Context, task string, piece engine.Piece, p solver.Parameters) (solution solver.Solution, err error) {
	err = r.withSolver(ctx, task, piece, func(s *solver.Solver) error {
		solution, err = s.Solve(ctx, engine.Only(s.Names(), p))
		return err
	})
	return solution, err
}

// withSolver calls use with a new solver, and reports its steps as the progress of a task.
func (r *run) withSolver(ctx context.Context, task string, piece engine.Piece, use func(*solver.Solver) error) error {
	s, err := r.engine.Solver(ctx, piece)
	if err != nil {
		return err
	}
	defer s.Close()
	memory.Trim()
	r.reportSteps(s, task, s.Steps())
	err = use(s)
	r.result.Iterations = s.Steps()
	r.result.ScratchBytes = max(r.result.ScratchBytes, s.ScratchBytes())
	return err
}

// reportSteps reports each step of a solver as the progress of a task.
func (r *run) reportSteps(s *solver.Solver, task string, total int) {
	progress := r.task(task)
	done := 0
	s.OnStep = func() {
		done++
		progress(done, total)
	}
}

// checkConvergence warns of a primal-dual solve that had too few steps, or was still moving at its end.
func (r *run) checkConvergence(geometry ct.Geometry, grid ct.Grid, solution solver.Solution) {
	// Converged solves of measured and simulated scans end with a change of 0.1 to 1.5%.
	const stillMoving, tooFew = 0.03, 0.7
	steps := len(solution.Changes)
	if steps == 0 {
		return
	}
	automatic := r.engine
	automatic.Config.Solver.Iterations = 0
	needed := automatic.Steps(geometry, grid).Iterations
	change := solution.Changes[steps-1]
	r.result.LastChange = max(r.result.LastChange, change)
	switch {
	case float64(steps) < tooFew*float64(needed):
		r.warn(fmt.Sprintf("the solve has probably not converged: it took %d steps, and this scan needs about %d; raise solver.iterations, or set it to auto", steps, needed))
	case change > stillMoving:
		r.warn(fmt.Sprintf("the solve has not converged: its last step still changed the volume by %.0f%%; set solver.iterations above %d, or check λ", 100*change, steps))
	}
}
