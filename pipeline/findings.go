package pipeline

import (
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/solver"
)

// reportScan adds a scan's warnings, notes and findings to the result. It may be
// called again, since reading more views can show more faults.
func (r *run) reportScan(s *prepared.Scan) {
	prefix := ""
	if len(r.scans) > 1 {
		prefix = s.Raw.Name + ": "
	} else { // replace the earlier findings, whose counts may be out of date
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
		r.result.FaultMap = s.FaultMap()
		r.result.BeamHardening = s.BeamHardening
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

// recordFit records how well a solution fits the scan's views, and warns if it fits
// poorly. A later call replaces an earlier one's residual.
func (r *run) recordFit(s *prepared.Scan, w prepared.Window, solution solver.Solution) {
	r.result.Convergence = solution.Misfits
	if solution.Residual.Data == nil {
		return
	}
	fit := s.Fit(w, solution.Residual.Data)
	r.result.Residual = fit.Residual
	// Starved rays and a short solve also leave a large residual, which is no fault of the geometry.
	judged := r.Config.Scan.Mend != config.MendOff && r.hadEnoughSteps(len(solution.Misfits)) && !s.Starved
	warned := slices.ContainsFunc(r.result.Findings, func(f ct.Finding) bool { return f.Fault == ct.FaultPoorFit })
	if f, poor := fit.Finding(); poor && judged && !warned {
		r.addFinding(f)
	}
}

// hadEnoughSteps reports whether a solve was long enough to fit the views of a good scan.
func (r *run) hadEnoughSteps(steps int) bool {
	const fewestPrimalDual, fewest = 12, 100
	return steps >= fewest || steps >= fewestPrimalDual && r.Config.Solver.Algorithm == config.AlgorithmPrimalDual
}
