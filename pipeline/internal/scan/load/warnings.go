package load

import (
	"fmt"
	"math"

	"fewview/ct"
)

// Warnings lists the header's warnings, and then what reading has shown so far.
func (s *Source) Warnings() []string {
	s.observations.mutex.Lock()
	defer s.observations.mutex.Unlock()
	warnings := HeaderWarnings(s.scan)
	for _, warning := range []string{s.panelWarning(), s.repairWarning(), s.levelWarning()} {
		if warning != "" {
			warnings = append(warnings, s.scan.Name+": "+warning)
		}
	}
	return warnings
}

func (s *Source) panelWarning() string {
	const steepestFan = 0.01 // the slope of a ray that still stays near the plane
	_, left := rolledPixel(s.panel, 0, 0)
	_, right := rolledPixel(s.panel, s.panel.Columns-1, 0)
	if climb := math.Abs(right - left); climb > max(float64(s.panel.Rows)/2, 1) {
		return fmt.Sprintf("with a roll of %.3g°, a horizontal line crosses %.0f rows, but the detector has only %d, so the roll cannot be fully corrected; supply more rows, or check scan.roll_deg",
			s.panel.Roll, climb, s.panel.Rows)
	}
	_, height := s.geometry.Detector.Position(0, 0)
	if slant := math.Abs(height) / s.geometry.SourceToDetector; s.geometry.Beam != s.scan.Geometry.Beam && slant > steepestFan {
		return fmt.Sprintf("the one detector row is %.3g mm from the source's plane but is treated as a fan beam in that plane; supply more rows, or check the row offset", height)
	}
	return ""
}

func (s *Source) repairWarning() string {
	var pixels, blankRows, damagedRows, badlyDamagedRows int
	firstBlank := ct.MaxViews
	width := s.scan.Geometry.Detector.Columns
	for view, rows := range s.observations.repairs {
		for _, row := range rows {
			pixels += int(row.pixels)
			if n := int(row.pixels); n > 0 && n < width {
				damagedRows++
				if n > max(width/4, 8) {
					badlyDamagedRows++
				}
			}
			if row.blank {
				blankRows++
				firstBlank = min(firstBlank, view)
			}
		}
	}
	if pixels == 0 {
		return ""
	}
	warning := fmt.Sprintf("repaired %s in %s that measured nothing (zero, below dark or not a number)",
		Counted(pixels, "pixel"), Counted(len(s.observations.repairs), "view"))
	if blankRows > 0 {
		warning += fmt.Sprintf("; %s, first in view %d, had no usable pixel nearby and became air (a line integral of 0)", Counted(blankRows, "whole row"), firstBlank+1)
	}
	if 2*badlyDamagedRows > damagedRows && s.scan.Transmission {
		warning += "; so many suggest that the beam did not get through the part, or that the images are not counts (then set values: line-integrals in the scan's description)"
	}
	return warning
}

func (s *Source) levelWarning() string {
	const quietAir = 0.03 // above AirTolerance, so that air which examining leaves alone draws no warning
	edges := s.observations.allEdges()
	if len(edges) == 0 {
		return ""
	}
	if warning := kindWarning(edges, s.scan.Transmission); warning != "" {
		return warning
	}
	if s.observations.noAir.Load() {
		return "scan.air: measured found no open beam at the sides of the images, so the white level is unchanged; supply flat images or the right white level"
	}
	if level, found := findAir(edges); found && math.Abs(level) > quietAir && !s.options.MeasureAir {
		return fmt.Sprintf("air transmits %.3g of the stated open beam, which adds %.2g to every line integral; "+
			"this hardly shows in FDK, but the iterative solver turns it into false material, so set `scan.air: measured`", math.Exp(-level), level)
	}
	return ""
}

// kindWarning spots counts that were declared as line integrals, and the
// reverse. Either makes the sides of an image look denser than its middle.
func kindWarning(edges []edge, transmission bool) string {
	const margin = 0.1                         // more than an uneven beam gives
	const densest, brightest = 30, 1.2         // no detector measures a larger line integral, and no transmission is much over 1
	const darkestSide, leastIntegral = 3, -0.2 // of true counts, whose sides are lit and which hardly exceed the open beam
	side := quantileOf(edges, 0.5, func(e edge) float64 { return e.level })
	peak := quantileOf(edges, 0.5, func(e edge) float64 { return e.peak })
	lowest := quantileOf(edges, 0.25, func(e edge) float64 { return e.lowest })
	inverted := quantileOf(edges, 0.75, func(e edge) float64 { return e.level - e.mean }) > margin &&
		quantileOf(edges, 0.25, func(e edge) float64 { return e.level - e.mean }) > -margin
	switch {
	case !transmission && (peak > densest || inverted && math.Abs(side-1) < margin && peak < brightest):
		return fmt.Sprintf("the images are declared as line integrals but look like counts or transmission (%.4g at their sides, down to %.4g within); "+
			"set values: counts in the scan's description", side, lowest)
	case transmission && inverted && (side > darkestSide || lowest < leastIntegral):
		return "the images are declared as counts but are darker at their sides than in the middle, as line integrals are; " +
			"set values: line-integrals in the scan's description, or crop what shades the sides"
	}
	return ""
}
