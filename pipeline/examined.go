package pipeline

import (
	"fewview/config"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/solver"
)

// warnOf passes on a scan's warnings, with its name where there are several.
func (r *run) warnOf(s *prepared.Scan) {
	for _, warning := range s.Warnings() {
		if len(r.scans) > 1 {
			warning = s.Raw.Name + ": " + warning
		}
		r.warn(warning)
	}
}

// dataTerm decides data_term: auto.
func (r *run) dataTerm(_ []*prepared.Scan) config.DataTerm {
	switch {
	case r.Config.DataTerm != config.DataTermAuto:
		return r.Config.DataTerm
	case r.model != nil && r.model.DataTerm != config.DataTermAuto:
		return r.model.DataTerm
	default:
		return config.DataTermLeastSquares
	}
}

// noteFit puts in the result how well a solve of a scan's window explains its views.
func (r *run) noteFit(_ *prepared.Scan, _ prepared.Window, solution solver.Solution) {
	r.result.Convergence = solution.Misfits
}
