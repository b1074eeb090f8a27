// Package score judges a reconstruction: by its solver's progress, by its fit to the views, and against a truth.
package score

import (
	"cmp"
	"context"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/window"
	"fewview/pipeline/solver"
)

// A Score is all that is known of a reconstruction's quality.
type Score struct {
	Solve
	Errors
}

// Solve is how one or more solves went.
type Solve struct {
	Steps      int
	LastChange float64
	// Misfits and Residual are those of the last solve whose fit was judged.
	Misfits      []float64
	Residual     *ct.Residual
	ScratchBytes int64
	Seconds      float64
	Remarks      remark.List
}

// Then sums up these solves and later ones.
func (s Solve) Then(later Solve) Solve {
	s.Steps = cmp.Or(later.Steps, s.Steps)
	s.LastChange = max(s.LastChange, later.LastChange)
	if later.Misfits != nil {
		s.Misfits = later.Misfits
	}
	s.Residual = cmp.Or(later.Residual, s.Residual)
	s.ScratchBytes = max(s.ScratchBytes, later.ScratchBytes)
	s.Seconds += later.Seconds
	s.Remarks.Add(later.Remarks)
	return s
}

// neededSteps is about how many steps a solve needs, if it took far fewer, and otherwise zero.
func neededSteps(r settings.Recipe, geometry ct.Geometry, grid ct.Grid, solution solver.Solution) int {
	const leastShare = 0.7
	if usual := r.Algorithm().UsualSteps(r.Problem(geometry, grid)); solution.CoarseSteps == 0 && float64(len(solution.Misfits)) < leastShare*float64(usual) {
		return usual
	}
	return 0
}

// Convergence warns of a solve that had too few steps, or was still moving at its end.
func Convergence(r settings.Recipe, geometry ct.Geometry, grid ct.Grid, solution solver.Solution) Solve {
	// Converged solves of measured and simulated scans end with a change of under 1%.
	const stillMoving = 0.03
	s := Solve{Steps: len(solution.Misfits)}
	if s.Steps == 0 {
		return s
	}
	if len(solution.Changes) > 0 {
		s.LastChange = solution.Changes[s.Steps-1]
	}
	if solution.Shortened {
		s.Remarks.Note("the solver's step proved too long for this scan, so it was shortened, and the solve went on")
	}
	// solver.iterations alone would select FISTA.
	const more = "set solver.algorithm: primal-dual and solver.iterations: "
	switch needed := neededSteps(r, geometry, grid, solution); {
	case needed > 0:
		s.Remarks.Warnf("the solve has probably not converged: it took %d steps of %s, and this scan needs about %d; %sauto", s.Steps, r.Solver.Algorithm, needed, more)
	case solution.Unsettled || s.LastChange > stillMoving:
		s.Remarks.Warnf("the solve has not converged: its last step still changed the volume by %.2g%%; %s%d, or check λ", 100*s.LastChange, more, 3*s.Steps)
	}
	return s
}

// Fit says how well the solution of a window fits the scan's views, and warns if it fits poorly.
func Fit(ctx context.Context, mend config.Mend, r settings.Recipe, s *scan.Scan, w window.Window, solution solver.Solution) (judged Solve, err error) {
	judged.Misfits = solution.Misfits
	if solution.Residual.Data == nil {
		return judged, nil
	}
	f := fitOf(s, w, solution.Residual.Data)
	judged.Residual = f.Residual
	// A short solve also leaves a large residual, which is no fault of the scan. It has its own warning.
	if mend == config.MendOff || neededSteps(r, s.GeometryOf(w), w.Padded, solution) > 0 {
		return judged, nil
	}
	if s.Starved {
		f, err = weightedFitOf(ctx, s, w, solution.Residual.Data)
	}
	if finding, poor := f.finding(); poor {
		judged.Remarks.Found(finding)
	}
	return judged, err
}
