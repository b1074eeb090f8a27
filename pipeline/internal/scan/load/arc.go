package load

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/support/xslices"
)

// Arc is how a scan's views cover a circle, in degrees.
type Arc struct {
	// Closed says that the views go all the way round, though perhaps unevenly.
	Closed bool
	// An open arc runs anticlockwise from Start, half a step before one view,
	// to half a step past another.
	Start, Length float64
	// Shares is the part of the arc that each view is nearest to. Views at one
	// angle share equally.
	Shares []float64
	// WidestGap is the most between neighbouring views within the arc, and Step the mean.
	WidestGap, Step float64
}

// ArcOf describes angles that repeat with the given period: 360, or 180 where
// opposite views are to count as one.
func ArcOf(angles []float64, period float64) Arc {
	stops := stopsOf(angles, period)
	n := len(stops)
	gaps := xslices.Map(stops, func(s stop) float64 { return s.gap })
	widest := slices.Index(gaps, slices.Max(gaps))
	inner := slices.Concat(gaps[widest+1:], gaps[:widest])

	const widerGap, gapsInTurn = 2.5, 36 // a gap little wider than the others, or a few lost views, leave the turn closed
	arc := Arc{Closed: true, Length: period, Shares: make([]float64, len(angles)), WidestGap: gaps[widest], Step: period / float64(n)}
	if n > 1 && gaps[widest] > max(widerGap*slices.Max(inner), period/gapsInTurn) {
		arc.Closed = false
		arc.WidestGap = slices.Max(inner)
		arc.Step = mean(inner)
		gaps[widest] = arc.Step
		arc.Start = stops[(widest+1)%n].angle - arc.Step/2
		arc.Length = arc.Step * float64(n)
	}
	for i, stop := range stops {
		for _, view := range stop.views {
			arc.Shares[view] = (gaps[(i+n-1)%n] + gaps[i]) / 2 / float64(len(stop.views))
		}
	}
	return arc
}

// Along gives the distance of an angle from the start of an arc of period 360.
func (a Arc) Along(angle float64) float64 { return wrap(angle-a.Start, 360) }

// A Wedge is the angles between two views, where opposite views count as one. Both fields are in degrees.
type Wedge struct{ Start, Width float64 }

// Wedges lists those between neighbouring views. Their widths add up to 180°.
func Wedges(angles []float64) []Wedge {
	return xslices.Map(stopsOf(angles, 180), func(s stop) Wedge { return Wedge{s.angle, s.gap} })
}

// A stop is one angle of the stage, and the views that were taken there.
type stop struct {
	angle float64
	gap   float64 // the angle from it to the next
	views []int
}

func stopsOf(angles []float64, period float64) []stop {
	const same = 1e-4 // degrees; finer than any stage steps
	if len(angles) == 0 {
		return nil
	}
	stops := make([]stop, len(angles))
	for view, angle := range angles {
		stops[view] = stop{angle: wrap(angle+same/2, period) - same/2, views: []int{view}}
	}
	slices.SortFunc(stops, func(a, b stop) int { return cmp.Compare(a.angle, b.angle) })
	merged := stops[:1]
	for _, s := range stops[1:] {
		if last := &merged[len(merged)-1]; s.angle-last.angle < same {
			last.views = append(last.views, s.views...)
		} else {
			merged = append(merged, s)
		}
	}
	for i := range merged {
		merged[i].gap = merged[(i+1)%len(merged)].angle - merged[i].angle
	}
	merged[len(merged)-1].gap += period
	return merged
}

func wrap(angle, period float64) float64 { return math.Mod(math.Mod(angle, period)+period, period) }
