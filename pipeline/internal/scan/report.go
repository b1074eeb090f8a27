package scan

import (
	"image"
	"slices"
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/remark"
)

// Report says all that the scan has shown so far, to a job with the given data term. named starts each remark with the scan's name.
func (s *Scan) Report(term config.DataTerm, named bool) (said remark.List) {
	said.Warn(s.Warnings()...)
	said.NoteQuietly(s.Raw.Notes...)
	said.Found(s.Findings(term == config.DataTermWeighted)...)
	if named {
		return said.About(s.Raw.Name)
	}
	return said
}

// Findings lists what examining the scan has shown so far. weighted says that the solver weighs each ray by its photons.
func (s *Scan) Findings(weighted bool) []ct.Finding {
	findings := s.examination.Findings(weighted)
	if s.Extent.Truncated {
		findings = append(findings, ct.Finding{
			Fault: ct.FaultWidePart, Outcome: ct.Warned,
			Message: "the part is wider than the field of view, so the attenuation near the rim is less accurate, and all values may have an offset",
		})
	}
	if f, narrow := narrowArc(s.Geometry.Angles); narrow {
		findings = append(findings, f)
	}
	return findings
}

// Warnings lists the problems seen so far that are not among the findings.
func (s *Scan) Warnings() []string {
	// A reader's warning may ask for a setting that the job already has. A [ct.Scan]
	// keeps its warnings as text alone, so this goes by the reader's own words.
	_, axisSet := s.Asked.AxisOffsetPx.Get()
	answered := func(warning string) bool {
		return strings.HasSuffix(warning, "to measure it, reconstruct with --align") && (s.Asked.Align || axisSet) ||
			strings.HasPrefix(warning, "the header's beam-hardening ") && len(s.Asked.BeamHardening) > 0
	}
	return slices.Concat(slices.DeleteFunc(s.Source.Warnings(), answered), s.warnings)
}

// FaultMap draws where the faults are. It is nil if the images were not examined.
func (s *Scan) FaultMap() image.Image { return s.examination.Picture() }
