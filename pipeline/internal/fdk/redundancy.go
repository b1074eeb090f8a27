package fdk

import (
	"fmt"
	"math"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A redundancy shares each line of the source's plane among the views that
// measure it.
type redundancy struct {
	arc load.Arc
	// share is a ray's share of its line.
	share func(view int, r load.Ray) float64
}

// weight is the ray's share of its line, times the view's share of the arc in radians.
func (d redundancy) weight(view int, r load.Ray) float64 {
	return d.share(view, r) * d.arc.Shares[view] * radiansPerDegree
}

func redundancyFor(g ct.Geometry, extent load.Extent) redundancy {
	arc := load.ArcOf(g.Angles, 360)
	switch {
	// Offset weights add noise, so a slight offset gets them only if the part passes the short side.
	case arc.Closed && (farOffset(g) || extent.Overhangs && !extent.Truncated):
		return offsetTurn(g, arc)
	case g.Beam == ct.Parallel:
		return evenTurn(load.ArcOf(g.Angles, 180), 1)
	case arc.Closed:
		return evenTurn(arc, 0.5)
	}
	return shortScan(g, arc)
}

func farOffset(g ct.Geometry) bool {
	return math.Abs(g.Detector.AxisOffset) > 0.1*float64(g.Detector.Columns)
}

const radiansPerDegree = math.Pi / 180

// evenTurn measures every line equally often.
func evenTurn(arc load.Arc, share float64) redundancy {
	return redundancy{arc, func(int, load.Ray) float64 { return share }}
}

// offsetTurn measures twice only the lines within overlap of the axis. Over
// the last fade of those, the panel's short side hands over to its long one.
func offsetTurn(g ct.Geometry, arc load.Arc) redundancy {
	left, right := load.OuterRays(g)
	overlap := min(-left.Distance, right.Distance)
	width := right.Distance - left.Distance
	fade := max(min(overlap, width/4), 1e-9)
	longSide := math.Copysign(1, -g.Detector.AxisOffset)
	return redundancy{arc, func(_ int, r load.Ray) float64 {
		share := easeIn((overlap-math.Abs(r.Distance))/fade) / 2
		if r.Distance*longSide > 0 {
			return 1 - share
		}
		return share
	}}
}

// shortScan has Parker's weights, widened to use all of an arc of any length.
func shortScan(g ct.Geometry, arc load.Arc) redundancy {
	spare := arc.Length - 180
	return redundancy{arc, func(view int, r load.Ray) float64 {
		along := arc.Along(g.Angles[view])
		if twice := spare + 2*r.Angle; along < twice {
			return easeIn(along / twice)
		}
		if twice := spare - 2*r.Angle; arc.Length-along < twice {
			return easeIn((arc.Length - along) / twice)
		}
		return 1
	}}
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
