package pipeline

import (
	"context"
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
		r.result.Notes = slices.Clone(r.ownNotes)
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
func (r *run) recordFit(ctx context.Context, s *prepared.Scan, w prepared.Window, solution solver.Solution) (err error) {
	r.result.Convergence = solution.Misfits
	if solution.Residual.Data == nil {
		return nil
	}
	fit := s.Fit(w, solution.Residual.Data)
	r.result.Residual = fit.Residual
	// A short solve also leaves a large residual, which is no fault of the scan. It has its own warning.
	short := r.tooFewSteps(s.GeometryOf(w), w.Padded, len(solution.Misfits))
	warned := slices.ContainsFunc(r.result.Findings, func(f ct.Finding) bool { return f.Fault == ct.FaultPoorFit })
	if r.Config.Scan.Mend == config.MendOff || short || warned {
		return nil
	}
	if s.Starved {
		if fit, err = s.WeightedFit(ctx, w, solution.Residual.Data); err != nil {
			return err
		}
	}
	if f, poor := fit.Finding(); poor {
		r.addFinding(f)
	}
	return nil
}
