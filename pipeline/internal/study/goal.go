package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"fewview/config"
	"fewview/pipeline/internal/settings"
)

// recommend picks the fewest views that meet the goal.
func recommend(o Outcome, s settings.Settings) Outcome {
	g, text := newGoal(s.Views, o.Trials)
	chosen := slices.IndexFunc(o.Trials, g.metBy)
	o.Goal = text
	o.GoalMet = chosen >= 0
	if o.GoalMet {
		o.Chosen = o.Trials[chosen]
	} else {
		o.Chosen = o.Trials[len(o.Trials)-1]
		advice := "Try more views with --counts"
		if _, forPores := s.Views.PoreMM.Get(); forPores {
			advice += ", or " + s.FinerAdvice(o.Chosen.Scan.Raw)
		}
		o.Remarks.Warnf("no count gives %s, so the model is for the largest number of views that was tried, %d. %s", o.Goal, o.Chosen.Views(), advice)
	}
	if count := *o.Chosen.Pores.False; count > 0 {
		o.Remarks.Warnf("with %d views the slab shows %d pores that its truth does not have", o.Chosen.Views(), count)
	}
	return o
}

// A goal is the largest error and pore that will do. Either may be infinite.
type goal struct{ relativeError, poreMM float64 }

// nearBest is the goal where the user gives none, as a multiple of the best figures of any count.
const nearBest = 1.25

func newGoal(c config.Views, trials []Trial) (_ goal, text string) {
	none := math.Inf(1)
	g := goal{c.MaxError.Or(none), c.PoreMM.Or(none)}
	if min(g.relativeError, g.poreMM) < none {
		return g, g.String()
	}
	for _, t := range trials {
		g.relativeError = min(g.relativeError, nearBest**t.Score.Result)
		g.poreMM = min(g.poreMM, nearBest*poreOf(t))
	}
	return g, g.String() + " (within 25% of the best result of any count)"
}

func poreOf(t Trial) float64 { return *cmp.Or(t.Pores.SmallestMM, new(math.Inf(1))) }

func (g goal) metBy(t Trial) bool { return *t.Score.Result <= g.relativeError && poreOf(t) <= g.poreMM }

func (g goal) String() string {
	var parts []string
	if !math.IsInf(g.relativeError, 0) {
		parts = append(parts, fmt.Sprintf("an error of at most %.3g", g.relativeError))
	}
	if !math.IsInf(g.poreMM, 0) {
		parts = append(parts, fmt.Sprintf("pores found down to %.3g mm", g.poreMM))
	}
	return strings.Join(parts, " and ")
}
