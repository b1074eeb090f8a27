package pipeline

import (
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/solver"
)

// warnOf puts in the result all that a scan has shown so far, with its name where there are several.
func (r *run) warnOf(s *prepared.Scan) {
	prefix := ""
	if len(r.scans) > 1 {
		prefix = s.Raw.Name + ": "
	} else { // what was said earlier may have counted fewer views
		r.result.Notes = nil
		r.result.Findings = slices.DeleteFunc(r.result.Findings, func(f ct.Finding) bool { return f.Fault != ct.FaultPoorFit })
	}
	for _, warning := range s.Warnings() {
		r.warn(prefix + warning)
	}
	for _, note := range s.Raw.Notes {
		r.result.Notes = append(r.result.Notes, prefix+note)
	}
	for _, f := range s.Findings(r.engine.Config.DataTerm == config.DataTermWeighted) {
		f.Message = prefix + f.Message
		r.addFinding(f)
	}
	if s.Raw == r.scans[0] {
		r.result.FaultMap, r.result.BeamHardening = s.FaultMap(), s.BeamHardening
	}
}

// addFinding lists a finding, and its message as a warning or a note.
func (r *run) addFinding(f ct.Finding) {
	r.result.Findings = append(r.result.Findings, f)
	if f.Outcome == ct.Warned {
		r.warn(f.Message)
	} else {
		r.result.Notes = append(r.result.Notes, f.Message)
	}
}

// dataTerm decides data_term: auto. A λ that was given belongs to least squares, unless its model says otherwise.
func (r *run) dataTerm(scans []*prepared.Scan) config.DataTerm {
	_, lambdaGiven := r.Config.Lambda.Get()
	switch {
	case r.Config.DataTerm != config.DataTermAuto:
		return r.Config.DataTerm
	case r.model != nil && r.model.DataTerm != config.DataTermAuto:
		return r.model.DataTerm
	case r.model == nil && !lambdaGiven && slices.ContainsFunc(scans, func(s *prepared.Scan) bool { return s.Starved }):
		return config.DataTermWeighted
	default:
		return config.DataTermLeastSquares
	}
}

// noteFit puts in the result how well a solve of a scan's window explains its views.
// A later window takes the place of an earlier one.
func (r *run) noteFit(s *prepared.Scan, w prepared.Window, solution solver.Solution) {
	r.result.Convergence = solution.Misfits
	if solution.Residual.Data == nil {
		return
	}
	fit := s.Fit(w, solution.Residual.Data)
	r.result.Residual = fit.Residual
	// Rays that the solver was told to mistrust, or has not had the steps to fit, are no fault of the scan.
	judged := r.Config.Scan.Mend != config.MendOff && r.hadSteps(len(solution.Misfits)) && !s.Starved
	warned := slices.ContainsFunc(r.result.Findings, func(f ct.Finding) bool { return f.Fault == ct.FaultPoorFit })
	if f, poor := fit.Finding(); poor && judged && !warned {
		r.addFinding(f)
	}
}

// hadSteps reports whether a solve was long enough to fit a sound scan's views.
func (r *run) hadSteps(steps int) bool {
	const fewestPrimalDual, fewest = 12, 100
	return steps >= fewest || steps >= fewestPrimalDual && r.Config.Solver.Algorithm == config.AlgorithmPrimalDual
}
