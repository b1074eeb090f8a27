package load

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"fewview/ct"
)

// findings gathers what reading has shown. It is keyed by view and row, so
// that reading a pixel twice does not count it twice.
type findings struct {
	mutex   sync.Mutex
	repairs map[int][]repair
	edges   map[int][]edge
	noAir   bool
}

// A repair is what was done to one row.
type repair struct {
	pixels uint16
	blank  bool // no usable pixel was near
}

func (f *findings) noteRepair(view, row, rows int, r repair) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.repairs == nil {
		f.repairs = map[int][]repair{}
	}
	if f.repairs[view] == nil {
		f.repairs[view] = make([]repair, rows)
	}
	f.repairs[view][row] = r
}

// noteImage keeps the edges of the tallest read of each view.
func (f *findings) noteImage(view int, lineIntegrals []float32, columns int) {
	const mostViews = 1 << 13
	if view >= mostViews {
		return
	}
	edges := edgesOf(lineIntegrals, columns)
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.edges == nil {
		f.edges = map[int][]edge{}
	}
	if len(edges) > len(f.edges[view]) {
		f.edges[view] = edges
	}
}

func (f *findings) noteNoAir() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.noAir = true
}

// allEdges needs the mutex held, or reading over.
func (f *findings) allEdges() (all []edge) {
	for _, edges := range f.edges {
		all = append(all, edges...)
	}
	return all
}

// Warnings lists the scan's own warnings but for its notes, then what reading has shown so far.
func (s *Source) Warnings() []string {
	s.findings.mutex.Lock()
	defer s.findings.mutex.Unlock()
	warnings := slices.DeleteFunc(slices.Clone(s.scan.Warnings), func(warning string) bool { return slices.Contains(s.scan.Notes, warning) })
	for _, warning := range []string{s.panelWarning(), s.repairWarning(), s.levelWarning()} {
		if warning != "" {
			warnings = append(warnings, s.scan.Name+": "+warning)
		}
	}
	return warnings
}

func (s *Source) panelWarning() string {
	_, left := rolledPixel(s.panel, 0, 0)
	_, right := rolledPixel(s.panel, s.panel.Columns-1, 0)
	if climb := math.Abs(right - left); climb > max(float64(s.panel.Rows)/2, 1) {
		return fmt.Sprintf("a roll of %.3g° carries a level line across %.0f rows of a panel that has %d, so it cannot be removed in full; supply more rows",
			s.panel.Roll, climb, s.panel.Rows)
	}
	_, height := s.geometry.Detector.Position(0, 0)
	if slant := math.Abs(height) / s.geometry.SourceToDetector; s.geometry.Beam != s.scan.Geometry.Beam && slant > 0.01 {
		return fmt.Sprintf("the one detector row is %.3g mm from the source's plane but is treated as a level fan; supply more rows, or check the row offset", height)
	}
	return ""
}

func (s *Source) repairWarning() string {
	pixels, blankRows, firstBlank := 0, 0, ct.MaxViews
	width, damagedRows, riddledRows := s.scan.Geometry.Detector.Columns, 0, 0
	for view, rows := range s.findings.repairs {
		for _, row := range rows {
			pixels += int(row.pixels)
			if n := int(row.pixels); n > 0 && n < width {
				damagedRows++
				if n > max(width/4, 8) {
					riddledRows++
				}
			}
			if row.blank {
				blankRows, firstBlank = blankRows+1, min(firstBlank, view)
			}
		}
	}
	if pixels == 0 {
		return ""
	}
	warning := fmt.Sprintf("repaired %s in %s that measured nothing (zero, below dark or not a number)",
		count(pixels, "pixel"), count(len(s.findings.repairs), "view"))
	if blankRows > 0 {
		warning += fmt.Sprintf("; %s, first in view %d, had no usable pixel nearby and became air", count(blankRows, "whole row"), firstBlank+1)
	}
	if 2*riddledRows > damagedRows && s.scan.Transmission {
		warning += "; so many suggest that the beam did not get through, or that the images are not counts (then declare them as line integrals)"
	}
	return warning
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// airTolerance is the line integral of air, either way, that passes without a warning.
const airTolerance = 0.03

func (s *Source) levelWarning() string {
	edges := s.findings.allEdges()
	if len(edges) == 0 {
		return ""
	}
	if warning := kindWarning(edges, s.scan.Transmission); warning != "" {
		return warning
	}
	if s.findings.noAir {
		return "`scan.air: measured` found no open beam at the sides of the images, so their level is unchanged; supply flat images or the right white level"
	}
	if level, found := findAir(edges); found && math.Abs(level) > airTolerance && !s.options.MeasureAir {
		return fmt.Sprintf("air transmits %.3g of the stated open beam, which adds %.2g to every line integral; "+
			"FDK hides that but the solver fits it, so set `scan.air: measured`", math.Exp(-level), level)
	}
	return ""
}

// kindWarning spots counts that were declared as line integrals, and the
// reverse. Either makes the sides of an image look denser than its middle.
func kindWarning(edges []edge, transmission bool) string {
	side := quantileOf(edges, 0.5, func(e edge) float64 { return e.level })
	peak := quantileOf(edges, 0.5, func(e edge) float64 { return e.peak })
	lowest := quantileOf(edges, 0.25, func(e edge) float64 { return e.lowest })
	inverted := quantileOf(edges, 0.75, func(e edge) float64 { return e.level - e.mean }) > 0.1 &&
		quantileOf(edges, 0.25, func(e edge) float64 { return e.level - e.mean }) > -0.1
	switch {
	case !transmission && (peak > 30 || inverted && math.Abs(side-1) < 0.1 && peak < 1.2):
		return fmt.Sprintf("the images are declared as line integrals but look like counts or transmission (%.4g at their sides, down to %.4g within); "+
			"declare them as counts", side, lowest)
	case transmission && inverted && (side > 3 || lowest < -0.2):
		return "the images are declared as counts but are darker at their sides than in the middle, as line integrals are; " +
			"declare them as line integrals, or crop what shades the sides"
	}
	return ""
}
