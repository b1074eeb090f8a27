package pipeline

import (
	"context"
	"fmt"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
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
	host.Trim()
	end := r.reportSteps(s, task, s.Steps())
	if err := use(s); err != nil {
		return err
	}
	end()
	r.result.ScratchBytes = max(r.result.ScratchBytes, s.ScratchBytes())
	return nil
}

// reportSteps reports each step of a solver as the progress of a task, until end is called.
func (r *run) reportSteps(s *solver.Solver, task string, total int) (end func()) {
	progress := r.task(task)
	done := 0
	s.OnStep = func() {
		done++
		progress(done, max(total, done+1)) // the solve may add steps
	}
	return func() { progress(done, done) }
}

func (r *run) tooFewSteps(geometry ct.Geometry, grid ct.Grid, steps int) bool {
	const leastShare = 0.7
	return float64(steps) < leastShare*float64(r.engine.UsualSteps(geometry, grid))
}

// checkConvergence warns of a solve that had too few steps, or was still moving at its end.
func (r *run) checkConvergence(geometry ct.Geometry, grid ct.Grid, solution solver.Solution) {
	// Converged solves of measured and simulated scans end with a change of under 1%.
	const stillMoving = 0.03
	steps := len(solution.Misfits)
	if steps == 0 {
		return
	}
	r.result.Iterations = steps
	change := 0.0
	if len(solution.Changes) > 0 {
		change = solution.Changes[steps-1]
	}
	r.result.LastChange = max(r.result.LastChange, change)
	if solution.Shortened {
		r.note("the solver's step proved too long for this scan, so it was shortened, and the solve went on")
	}
	// solver.iterations alone would select FISTA.
	const more = "set solver.algorithm: primal-dual and solver.iterations: "
	switch {
	case r.tooFewSteps(geometry, grid, steps):
		needed := r.engine.UsualSteps(geometry, grid)
		r.warn(fmt.Sprintf("the solve has probably not converged: it took %d steps of %s, and this scan needs about %d; %sauto", steps, r.Config.Solver.Algorithm, needed, more))
	case solution.Unsettled || change > stillMoving:
		r.warn(fmt.Sprintf("the solve has not converged: its last step still changed the volume by %.2g%%; %s%d, or check λ", 100*change, more, 3*steps))
	}
}
