package scan

import (
	"fmt"
	"image"
	"math"
	"slices"
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan/load"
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

// narrowArc reports the directions that the views leave out. An edge shows only in
// a view whose rays run along it, so the solver can only guess the edges in those directions.
func narrowArc(angles []float64) (_ ct.Finding, narrow bool) {
	// Few views always leave wedges, and total variation bridges a narrow one.
	const bridged, alwaysLost = 20, 100
	widest := min(max(2*360/float64(len(angles)), bridged), alwaysLost)
	covered := 180.0
	var lost []string
	for _, wedge := range load.Wedges(angles) {
		if wedge.Width > widest {
			covered -= wedge.Width
			alongRays := math.Mod(math.Round(wedge.Start+wedge.Width/2+90), 180)
			lost = append(lost, fmt.Sprintf("within %.0f° of the direction %.0f°", wedge.Width/2, alongRays))
		}
	}
	return ct.Finding{Fault: ct.FaultNarrowArc, Outcome: ct.Warned, Message: fmt.Sprintf(
		"the views cover an arc of only %.0f°, where 180° is needed, so the edges that no ray runs along are lost or misplaced, however sharp they look: "+
			"in each slice, those that run %s, counted anticlockwise from the x axis. Check that the angles are in degrees, or scan over at least half a turn",
		covered, strings.Join(lost, " or "))}, lost != nil
}
