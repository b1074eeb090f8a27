package fdk

import (
	"fmt"
	"math"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A redundancy shares each line of the source's plane among the views that
// measure it.
type redundancy interface {
	// weight is the ray's share of its line, times the view's share of the arc in radians.
	weight(view int, r load.Ray) float64
}

func redundancyFor(g ct.Geometry, extent load.Extent) redundancy {
	arc := load.ArcOf(g.Angles, 360)
	switch {
	// Offset weights add noise, so a slight offset gets them only if the part passes the short side.
	case arc.Closed && (farOffset(g) || extent.Overhangs && !extent.Truncated):
		left, right := load.OuterRays(g)
		overlap := min(-left.Distance, right.Distance)
		width := right.Distance - left.Distance
		return offsetTurn{arc, math.Copysign(1, -g.Detector.AxisOffset), overlap, max(min(overlap, width/4), 1e-9)}
	case g.Beam == ct.Parallel:
		return evenTurn{load.ArcOf(g.Angles, 180), 1}
	case arc.Closed:
		return evenTurn{arc, 0.5}
	}
	return shortScan{arc, g.Angles}
}

func farOffset(g ct.Geometry) bool {
	return math.Abs(g.Detector.AxisOffset) > 0.1*float64(g.Detector.Columns)
}

const radiansPerDegree = math.Pi / 180

// evenTurn measures every line equally often.
type evenTurn struct {
	arc   load.Arc
	share float64
}

func (t evenTurn) weight(view int, _ load.Ray) float64 {
	return t.share * t.arc.Shares[view] * radiansPerDegree
}

// offsetTurn measures twice only the lines within overlap of the axis. Over
// the last fade of those, the panel's short side hands over to its long one.
type offsetTurn struct {
	arc           load.Arc
	longSide      float64 // +1 or −1
	overlap, fade float64 // mm
}

func (t offsetTurn) weight(view int, r load.Ray) float64 {
	share := easeIn((t.overlap-math.Abs(r.Distance))/t.fade) / 2
	if r.Distance*t.longSide > 0 {
		share = 1 - share
	}
	return share * t.arc.Shares[view] * radiansPerDegree
}

// shortScan has Parker's weights, widened to use all of an arc of any length.
type shortScan struct {
	arc    load.Arc
	angles []float64
}

func (s shortScan) weight(view int, r load.Ray) float64 {
	along := s.arc.Along(s.angles[view])
	spare := s.arc.Length - 180
	share := 1.0
	if twice := spare + 2*r.Angle; along < twice {
		share = easeIn(along / twice)
	} else if twice := spare - 2*r.Angle; s.arc.Length-along < twice {
		share = easeIn((s.arc.Length - along) / twice)
	}
	return share * s.arc.Shares[view] * radiansPerDegree
}

// easeIn climbs smoothly from 0 to 1 as x does, and easeIn(x) + easeIn(1−x) = 1.
func easeIn(x float64) float64 { return (1 - math.Cos(math.Pi*min(max(x, 0), 1))) / 2 }

// Warnings says where a valid geometry leaves lines unmeasured, so that FDK cannot be right.
func Warnings(g ct.Geometry) []string {
	var warnings []string
	turn := load.ArcOf(g.Angles, 360)
	period := 360.0
	arc := turn
	if g.Beam == ct.Parallel {
		arc, period = load.ArcOf(g.Angles, 180), 180
	}
	left, right := load.OuterRays(g)
	fan := 2 * min(-left.Angle, right.Angle)
	if !arc.Closed && arc.Length < min(180+fan, period)-0.5 {
		warnings = append(warnings, fmt.Sprintf("the views span %.4g°, and FDK needs %.4g°, so some edges will be smeared; "+
			"check that the angles are in degrees, or use the iterative solver", arc.Length, 180+fan))
	}
	if arc.WidestGap > max(10*arc.Step, period/36) {
		warnings = append(warnings, fmt.Sprintf("the views leave a gap of %.3g°, where the mean step is %.3g°, so FDK will show streaks in that direction; check the angles, or use the iterative solver", arc.WidestGap, arc.Step))
	}
	if !turn.Closed && farOffset(g) {
		warnings = append(warnings, fmt.Sprintf("the axis is %.4g pixels from the detector's middle and the views do not go all the way round, "+
			"so FDK is right only for a part that stays within the distance from the axis to the nearer side of the detector", g.Detector.AxisOffset))
	}
	return warnings
}
