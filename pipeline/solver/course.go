package solver

import (
	"errors"
	"math"

	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
	"fewview/pipeline/internal/store/statefile"
)

// A course is what a solve has decided on its way. The zero course follows the [Iteration] as it was laid out.
type course = statefile.Course

// A pilot lets a solve change its course: shorten a step that proves too long, and go on until the volume settles.
type pilot struct {
	// scalars replaces [Iteration.Scalars] once the course has changed.
	scalars func(k int, c course) map[string]float64
	// probe reports as gainName the filtered size, squared, of the projection's last
	// move. Over the volume's own, it is a lower bound on the norm that limits the step.
	probe Stage
	// norm is what the step size takes that norm to be.
	norm float64
	// lastSteps bring a solve to its end, and extraSteps is the most that may be added before them.
	lastSteps, extraSteps int
	// coarse, unless nil, solves the binned problem first. The solve then takes fineSteps.
	coarse    Algorithm
	fineSteps int
	// fineShare scales the change at which those have settled.
	fineShare float64
	// migrate turns the arrays of a state in the first version of its format into today's.
	migrate func(device.Tensors)
}

const gainName = ":gain"

// errShortened ends a pass whose steps must all be known from its start.
var errShortened = errors.New("the step was too long, and has been shortened")

// steps is the length of the solve on its present course.
func (p *pass) steps() int {
	if refines(p.course) {
		return p.iteration.pilot.fineSteps + p.course.Added
	}
	return p.course.Restart + p.iteration.Steps + p.course.Added
}

// refines reports whether a solve takes only the few steps that follow a coarse start. One that begins again takes them all.
func refines(c course) bool { return c.CoarseSteps > 0 && c.Restart == 0 }

func (p *pass) scalars(k int) map[string]float64 {
	switch {
	case p.course != (course{}):
		return p.iteration.pilot.scalars(k, p.course)
	case p.iteration.Scalars != nil:
		return p.iteration.Scalars(k)
	default:
		return nil
	}
}

// probes reports whether step k is followed by a probe. A step that is far too long
// shows at once, and one that is a little too long needs many steps to do harm.
func (p *pass) probes(k int) bool {
	const early, every = 3, 4
	since := k - p.course.Restart
	return p.probe != nil && since > 0 && (since <= early || since%every == 0 || k == p.steps()-1)
}

// size is roughly that of the solution, since the first step goes most of the way there.
func (p *pass) size() float64 { return max(p.changes[0], p.startNorm, p.course.CoarseNorm) }

// watch shortens the step if the probe after step k proves it too long.
func (p *pass) watch(sums flow.Scalars, k int) {
	// Under this change the probe would measure the projector's rounding.
	const leastChange = 1e-4
	const margin, mostShortening = 1.5, 1e4
	gain, probed := sums[gainName]
	if !probed || k < p.course.Restart || !(p.changes[k] > leastChange*p.size()) {
		return
	}
	moved := (1 + p.scalars(k)["ρ − 1"]) * p.changes[k]
	norm := gain / (moved * moved)
	if norm <= max(p.course.Norm, p.iteration.pilot.norm) {
		return
	}
	if !(norm < mostShortening*p.iteration.pilot.norm) {
		panic(errDiverged)
	}
	p.provenNorm = margin * norm
	if !p.free {
		panic(errShortened)
	}
	p.course.Restart, p.course.Norm, p.course.Added = p.taken, p.provenNorm, 0
}

// extend adds a step if the last ones are about to begin, and the volume has not settled.
func (p *pass) extend() {
	pilot := p.iteration.pilot
	if !p.free || pilot == nil || p.course.Added >= pilot.extraSteps || p.taken != p.steps()-pilot.lastSteps {
		return
	}
	p.readSums()
	if restarted := p.course.Restart == p.taken; !restarted && !p.settled(p.taken-1) {
		p.course.Added++
	}
}

// ranOut reports whether the solve would have added a step, had it any left.
func (p *pass) ranOut() bool {
	pilot := p.iteration.pilot
	return p.course.Added > 0 && p.course.Added == pilot.extraSteps && !p.settled(p.steps()-pilot.lastSteps-1)
}

// settled reports whether the movement that is left after step k no longer matters.
//
// A volume is uncertain by several times the share of the data that it cannot explain,
// and has some ten times its latest change still to move. A cleaner scan has a smaller
// λ, and so more to move for the same change. A single slice has had more steps already.
func (p *pass) settled(k int) bool {
	// Even a scan with no noise leaves the least misfit, since its part is not made of voxels.
	const share, leastMisfit, clean = 0.25, 0.006, 0.02
	misfit := max(p.misfits[k]/max(p.dataNorm, 1e-30), leastMisfit)
	allowed := share * misfit
	if refines(p.course) {
		// What a coarse start leaves is at the edges, and has some four times the latest change still to move.
		allowed = p.iteration.pilot.fineShare * 0.8 * share * max(misfit, clean)
	} else if p.volume.asVolume()[0].Len > 1 {
		allowed *= min(misfit/clean, 1)
	}
	return p.changes[k] <= allowed*p.size()
}

// checkEnd refuses a solve that has had time to converge, and fits its data far worse than where it began.
func (p *pass) checkEnd() {
	const fewestSteps, worse = 12, 2
	if n := len(p.misfits); n >= fewestSteps && math.Min(p.misfits[n-1], p.misfits[n-2]) > worse*max(p.dataNorm, p.misfits[0]) {
		panic(errDiverged)
	}
}
