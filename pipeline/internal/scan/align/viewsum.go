package align

import (
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A viewSum is a weighted sum of views that is its own mirror image in the axis.
type viewSum struct {
	views   []int
	weights [][]float64 // by view, then column
	margin  int         // the columns at each side that it leaves unmatched
}

// wholeTurn is the mean view over a full turn. It is the view of the part averaged
// around the axis, so it is symmetric in every row of any beam. With few views,
// only its fine detail is not.
func wholeTurn(g ct.Geometry, arc load.Arc, mostRead int) viewSum {
	b := viewSum{views: evenSubset(g, arc, g.AllViews(), mostRead)}
	for _, share := range load.ArcOf(g.SelectViews(b.views).Angles, 360).Shares {
		b.weights = append(b.weights, slices.Repeat([]float64{share / 360}, g.Detector.Columns))
	}
	return b
}

// opposedEnds gathers, from the two ends of an arc of at least half a turn,
// the parallel rays of some directions and of the opposite ones. They are the
// same lines in the source's plane, and nearly so off it.
func opposedEnds(g ct.Geometry, arc load.Arc, mostRead int) viewSum {
	spare := arc.Length - 180
	ends := slices.DeleteFunc(g.AllViews(), func(view int) bool {
		along := arc.Along(g.Angles[view])
		return along > spare+2*arc.WidestGap && along < 180-2*arc.WidestGap
	})
	b := viewSum{views: evenSubset(g, arc, ends, mostRead)}
	var along []float64
	for _, view := range b.views {
		along = append(along, arc.Along(g.Angles[view]))
		b.weights = append(b.weights, make([]float64, g.Detector.Columns))
	}
	for 2*b.margin+2 < g.Detector.Columns && -2*load.RayTo(g, float64(b.margin)).Angle > spare+arc.Step {
		b.margin++
	}
	_, outermost := load.OuterRays(g)
	leeway := max(spare-2*outermost.Angle, 0)
	directions := 1 + int(min(4*leeway/arc.Step, 4*float64(mostRead)))
	for column := range g.Detector.Columns {
		angle := load.RayTo(g, float64(column)).Angle
		for i := range 2 * directions {
			place := (float64(i/2) + 0.5) / float64(directions)
			wanted := spare/2 + (place-0.5)*leeway + float64(i%2)*180 + angle
			weight := math.Sin(math.Pi*place) / float64(directions)
			// Between views, and up to the half step by which the arc passes them, the data are taken to be linear.
			wanted = min(max(wanted, 0), arc.Length)
			next, _ := slices.BinarySearch(along, wanted)
			next = min(max(next, 1), len(along)-1)
			t := min(max((wanted-along[next-1])/max(along[next]-along[next-1], arc.Step/100), -0.5), 1.5)
			b.weights[next-1][column] += weight * (1 - t)
			b.weights[next][column] += weight * t
		}
	}
	return b
}

// evenSubset sorts views along the arc and keeps at most budget of them, evenly.
func evenSubset(g ct.Geometry, arc load.Arc, views []int, mostRead int) []int {
	arc.SortAlong(g, views)
	total := len(views)
	keep := min(mostRead, len(views))
	picks := ct.EvenlySpaced(total, keep)
	if !arc.Closed {
		picks = append(ct.EvenlySpaced(total-1, keep-1), total-1)
	}
	for i, pick := range picks {
		picks[i] = views[pick]
	}
	return picks
}
