package pipeline

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"fewview/config"
	"fewview/ct"
)

// recommend picks the fewest views that meet the goal, and sets the job's result to theirs.
func (study *viewStudy) recommend() *ViewsResult {
	goal := newGoal(study.Config.Views, study.counts)
	chosen := slices.IndexFunc(study.counts, goal.metBy)
	v := &ViewsResult{Result: study.result, Counts: study.counts, Goal: goal.String(), GoalMet: chosen >= 0, TruthSlice: middleSlice(study.tested.pairs[0].Truth)}
	last := len(study.counts) - 1
	if !v.GoalMet {
		chosen = last
		advice := "Try more views with --counts"
		if _, forPores := study.Config.Views.PoreMM.Get(); forPores {
			advice += ", or " + study.finerAdvice()
		}
		study.warn(fmt.Sprintf("no count gives %s, so the model is for the largest number of views that was tried, %d. %s", v.Goal, study.counts[last].Views, advice))
	}
	count := study.counts[chosen]
	if *count.False > 0 {
		study.warn(fmt.Sprintf("with %d views the slab shows %d pores that its truth does not have", count.Views, *count.False))
	}
	result := study.results[chosen]
	result.Pores = &count.PoreTest
	// These cover all the counts.
	result.Warnings = study.result.Warnings
	result.Notes = study.result.Notes
	result.Findings = study.result.Findings
	result.SolverSeconds = study.result.SolverSeconds
	*study.result = result
	v.Recommended, v.Angles = count.Views, count.Angles
	return v
}

// A goal is the largest error and pore that will do. Either may be infinite.
type goal struct {
	relativeError, poreMM float64
	// asked says that the user set it.
	asked bool
}

// nearBest is the goal where the user gives none, as a multiple of the best figures of any count.
const nearBest = 1.25

func newGoal(c config.Views, counts []ViewCount) goal {
	none := math.Inf(1)
	g := goal{c.MaxError.Or(none), c.PoreMM.Or(none), true}
	if min(g.relativeError, g.poreMM) < none {
		return g
	}
	g.asked = false
	for _, count := range counts {
		g.relativeError = min(g.relativeError, nearBest*count.RelativeError)
		g.poreMM = min(g.poreMM, nearBest*poreOf(count))
	}
	return g
}

func poreOf(count ViewCount) float64 {
	if count.SmallestMM == nil {
		return math.Inf(1)
	}
	return *count.SmallestMM
}

func (g goal) metBy(count ViewCount) bool {
	return count.RelativeError <= g.relativeError && poreOf(count) <= g.poreMM
}

func (g goal) String() string {
	var parts []string
	if !math.IsInf(g.relativeError, 0) {
		parts = append(parts, fmt.Sprintf("an error of at most %.3g", g.relativeError))
	}
	if !math.IsInf(g.poreMM, 0) {
		parts = append(parts, fmt.Sprintf("pores found down to %.3g mm", g.poreMM))
	}
	if g.asked {
		return strings.Join(parts, " and ")
	}
	return strings.Join(parts, " and ") + " (within 25% of the best result of any count)"
}

// repeatedRays returns a warning if most views are opposite another view, and "" otherwise.
func repeatedRays(g ct.Geometry) string {
	views, facing := len(g.Angles), 0
	for _, angle := range g.Angles {
		faces := func(other float64) bool { return math.Abs(math.Remainder(other-angle-180, 360)) < 45/float64(views) }
		if slices.ContainsFunc(g.Angles, faces) {
			facing++
		}
	}
	if 4*facing < 3*views {
		return ""
	}
	return fmt.Sprintf("most of the %d views are 180° from another view, and so measure nearly the same rays twice; an odd number such as %d does better", views, views|1)
}
