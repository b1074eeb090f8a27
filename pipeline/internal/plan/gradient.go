package plan

import (
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/tape"
)

// derivativeBytes allows for compiling a derivative's larger graphs.
const derivativeBytes = 96 << 20

// A GradientPlan is a way to differentiate the solver that fits in memory.
type GradientPlan struct {
	// Gradient has nothing left to choose.
	Gradient config.Gradient
	// Bytes is an upper estimate of the process's peak memory.
	Bytes int64
	// TileThreads is the outline's, or fewer if nothing fits with those.
	TileThreads int
}

// PlanGradient chooses the fastest tape that the settings and a memory limit allow.
// smaller is the advice, if none fits, on how to have fewer voxels.
func (o Outline) PlanGradient(g config.Gradient, limit int64, smaller string) (GradientPlan, error) {
	var smallest GradientPlan
	for ; o.TileThreads > 0; o.TileThreads /= 2 {
		for _, candidate := range candidates(o, g) {
			smallest = GradientPlan{candidate, gradientBytes(o, candidate), o.TileThreads}
			if smallest.Bytes <= limit && fitsCard(o, candidate) {
				return smallest, nil
			}
		}
	}
	if !fitsCard(o, smallest.Gradient) {
		working, _ := o.CardGradientBytes(smallest.Gradient)
		return GradientPlan{}, cardError(o, "a gradient", working, smaller)
	}
	return GradientPlan{}, ct.InputErrorf("a gradient on %d × %d × %d voxels needs %v (%s), but memory_limit is %v; %s%s%s, or raise memory_limit",
		o.Grid.NX, o.Grid.NY, o.Grid.NZ, config.Bytes(smallest.Bytes), settings.Describe(smallest.Gradient), config.Bytes(limit), o.innerAdvice(), tapeAdvice(g), smaller)
}

// tapeAdvice names the settings that keep a gradient from the smallest tape.
func tapeAdvice(g config.Gradient) string {
	var keys []string
	if g.Tape == config.TapeInner || g.Tape == config.TapeOuter {
		keys = append(keys, "gradient.tape")
	}
	if g.Precision == config.PrecisionFloat16 {
		keys = append(keys, "gradient.precision")
	}
	if g.KeepNorm {
		keys = append(keys, "gradient.keep_norm")
	}
	if _, counted := g.Checkpoints.Get(); counted {
		keys = append(keys, "gradient.checkpoints")
	}
	if keys == nil {
		return ""
	}
	return "remove " + strings.Join(keys, " and ") + ", "
}

// innerAdvice starts the way out of a refusal, if many inner steps are a cause.
func (o Outline) innerAdvice() string {
	if o.cost().InnerSteps <= 10 {
		return ""
	}
	return "lower solver.inner_iterations, each of which takes memory to compile, "
}

// candidates lists the settings that g allows, fastest first.
func candidates(o Outline, g config.Gradient) []config.Gradient {
	on := func(t config.Tape) config.Gradient {
		chosen := g
		chosen.Tape = t
		return chosen
	}
	binomial := func(checkpoints int) config.Gradient {
		chosen := on(config.TapeBinomial)
		chosen.Checkpoints = config.Set(min(checkpoints, o.Solver.Iterations))
		return chosen
	}
	switch count, counted := g.Checkpoints.Get(); {
	case !settings.Taped(g):
		return []config.Gradient{g}
	case counted:
		return []config.Gradient{binomial(count)}
	case g.KeepNorm, g.Tape == config.TapeInner:
		return []config.Gradient{on(config.TapeInner)}
	}
	var all []config.Gradient
	// Writing the inner tape costs as much time as it saves, so auto never takes it.
	if g.Tape != config.TapeBinomial {
		all = append(all, on(config.TapeOuter))
	}
	if g.Tape != config.TapeOuter && g.Precision == config.PrecisionFloat32 {
		enough := tape.Enough(o.Solver.Iterations).Checkpoints
		for count := enough; count >= min(enough, 2); count-- {
			all = append(all, binomial(count))
		}
	}
	return all
}

// recordVolumes is the size of what a tape keeps of one step.
func recordVolumes(o Outline, g config.Gradient) float64 {
	inner, dual := float64(o.Solver.InnerIterations), o.Penalty.DualVolumes
	record := o.cost().RecordVolumes
	if g.Tape == config.TapeInner {
		record += inner * dual
	}
	if g.Tape == config.TapeInner && g.KeepNorm {
		record += inner
	}
	return record
}

func gradientBytes(o Outline, g config.Gradient) int64 {
	// On the host: this result and the best before it, the loss's gradient, and a copy of each in another order.
	const lossAndResults = 5
	l, inner, dual := plainLoad(o), float64(o.Solver.InnerIterations), o.Penalty.DualVolumes
	if g.Method == config.MethodFinite {
		l.volumes += lossAndResults
		return loadBytes(o, l)
	}
	o.Beside += derivativeBytes
	if o.Card > 0 { // the host holds only the part of the tape that the card cannot
		working, taped := o.CardGradientBytes(g)
		l.volumes += lossAndResults
		l.compiling *= 5
		return loadBytes(o, l) + max(working+taped-o.Card, 0)
	}
	l.volumes = 2*l.volumes + lossAndResults
	l.projections = 2*l.projections - 3
	l.compiling *= 2.5
	if g.Method == config.MethodForward {
		l.arrays, l.outputs = 2*l.arrays+dual, 2*l.outputs
		return loadBytes(o, l)
	}

	record := recordVolumes(o, g)
	l.applications *= 2
	l.arrays, l.outputs = l.arrays+inner*(dual+3)-2*dual+2, l.outputs+2
	if g.Method == config.MethodAutomatic {
		l.arrays *= 1.5
	}
	if g.Tape == config.TapeInner {
		l.arrays += record
		l.outputs += record
	}
	held := record * float64(o.Solver.Iterations)
	if g.Precision == config.PrecisionFloat16 {
		held = held/2 + 3*record
	}
	if count, ok := g.Checkpoints.Get(); ok {
		held = float64(count) * o.cost().StateVolumes
		l.projections += o.cost().StateViews * float64(count)
	}
	l.volumes += record + held
	return loadBytes(o, l)
}
