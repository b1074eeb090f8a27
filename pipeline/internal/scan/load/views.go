package load

import (
	"cmp"
	"math"
	"slices"

	"fewview/ct"
)

// viewsByIndex spaces views evenly by their index, leaving out a last one that only closes the turn.
func viewsByIndex(g ct.Geometry, keep int) []int {
	const slack = 36 // degrees over the number of views: a tenth of a step
	total := len(g.Angles)
	if keep == 0 || keep == total {
		return g.AllViews()
	}
	if turn := math.Abs(g.Angles[total-1] - g.Angles[0]); math.Abs(turn-360) < slack/float64(total) {
		total--
	}
	return ct.EvenlySpaced(total, keep)
}

// SpreadViews picks keep of the views, evenly spaced in direction whatever
// their order and however many turns they make. Zero keeps all.
func SpreadViews(g ct.Geometry, keep int) []int {
	if keep == 0 || keep == len(g.Angles) || inEvenOrder(g.Angles) {
		return viewsByIndex(g, keep)
	}
	period := 360.0
	if g.Beam == ct.Parallel {
		period = 180
	}
	arc := ArcOf(g.Angles, period)
	first := g.Angles[0]
	if !arc.Closed {
		first = arc.Start + arc.Step/2
	}
	views, taken := make([]int, keep), make([]bool, len(g.Angles))
	for i := range views {
		views[i] = nearest(g.Angles, first+arc.Length*float64(i)/float64(keep), period, taken)
		taken[views[i]] = true
	}
	return views
}

// inEvenOrder reports whether the angles go at most once round, in steps that are much the same.
func inEvenOrder(angles []float64) bool {
	steps := make([]float64, len(angles)-1)
	for i := range steps {
		steps[i] = math.Remainder(angles[i+1]-angles[i], 360)
	}
	step := mean(steps)
	uneven := func(s float64) bool { return math.Abs(s-step) > math.Abs(step)/2 }
	return math.Abs(step)*float64(len(steps)) < 360+math.Abs(step)/2 && !slices.ContainsFunc(steps, uneven)
}

// nearest gives the first view that is nearest to a direction and not yet taken, or −1.
func nearest(angles []float64, direction, period float64, taken []bool) int {
	const same = 1e-6 // degrees; rounding must not break a tie
	best, least := -1, math.Inf(1)
	for view, angle := range angles {
		if distance := math.Abs(math.Remainder(angle-direction, period)); !taken[view] && distance < least-same {
			best, least = view, distance
		}
	}
	return best
}

// ReplaceViews puts in place of each lost view the nearest that is neither lost
// nor already among the views, for as long as there are any.
func ReplaceViews(g ct.Geometry, views []int, lost func(view int) bool) (replaced []int) {
	taken := make([]bool, len(g.Angles))
	for view := range taken {
		taken[view] = lost(view)
	}
	for _, view := range views {
		taken[view] = true
	}
	for _, view := range views {
		if lost(view) {
			view = nearest(g.Angles, g.Angles[view], 360, taken)
			if view < 0 {
				continue
			}
			taken[view] = true
		}
		replaced = append(replaced, view)
	}
	return replaced
}

// SortAlong orders views by their place along an arc.
func (a Arc) SortAlong(g ct.Geometry, views []int) {
	slices.SortStableFunc(views, func(i, j int) int { return cmp.Compare(a.Along(g.Angles[i]), a.Along(g.Angles[j])) })
}
