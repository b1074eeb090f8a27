package solver

import (
	"context"
	"errors"
	"maps"
	"math"

	"fewview/customops/xla"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// A pass is one solve at fixed parameters, with or without derivatives.
type pass struct {
	*Solver
	ctx        context.Context
	parameters flow.Scalars
	// misfits and changes are norms, one for each step that has reported one.
	misfits, changes []float64
	// totals adds up the sums of every step. Those of the unread steps are still on the device.
	totals flow.Scalars
	unread []takenStep

	// taken counts the steps so far, each once.
	taken  int
	course course
	// free says that the course may change as the solve goes. A derivative needs it fixed.
	free bool
}

type takenStep struct {
	k    int
	sums flow.Sums
}

// stepsUnread is how many steps a GPU takes before their sums are fetched and checked.
const stepsUnread = 16

// run is [Solver.runHeld] with every given array on the device.
func (s *Solver) run(ctx context.Context, p Parameters, work func(*pass)) error {
	if err := s.hold(flow.Volume, flow.Data); err != nil {
		return err
	}
	return s.runHeld(ctx, p, work)
}

// runHeld calls work with a new pass, and frees whatever a failure leaves on the device.
func (s *Solver) runHeld(ctx context.Context, p Parameters, work func(*pass)) (err error) {
	if p, err = s.Complete(p); err != nil {
		return err
	}
	// In this range a radius squared is a normal float32. No solve can tell the ends from zero and infinity.
	const smallest, largest = 1e-12, 1e12
	scalars := flow.Scalars{flow.Parameter(lambda): min(max(p.Lambda, smallest*s.Beta()), largest*s.Beta())}
	for name, value := range p.Named {
		scalars[flow.Parameter(name)] = value
	}
	before := s.device.Alive()
	defer func() {
		if err != nil {
			s.narrow = nil
			s.device.FreeAllBut(before)
		}
	}()
	defer device.Catch(&err)
	work(s.newPass(ctx, scalars))
	return nil
}

func (s *Solver) newPass(ctx context.Context, parameters flow.Scalars) *pass {
	return &pass{Solver: s, ctx: ctx, parameters: parameters, totals: flow.Scalars{}, course: course{Norm: s.provenNorm}}
}

// compile does at once what the schedules' first steps would do one by one.
func (p *pass) compile(schedules ...*flow.Schedule) {
	if p.probe != nil {
		schedules = append(schedules, p.probe)
	}
	flow.Compile(min(p.options.Threads, compilesAtOnce), schedules...)
}

// compilesAtOnce bounds the compiler's memory.
const compilesAtOnce = 2

// begin returns the state before the first step.
func (p *pass) begin() device.Tensors {
	state := device.Tensors{}
	for _, v := range p.iteration.State {
		switch {
		case p.start == nil:
		case v.Start == StartVolume:
			state[v.Name] = p.start.Retain()
		case v.Start == StartProjected:
			state[v.Name] = p.a.Apply(p.start)
		}
	}
	return p.withZeros(state, func(name string) string { return name })
}

// withZeros adds zeros for each array of the state whose renamed twin is missing.
func (p *pass) withZeros(arrays device.Tensors, rename func(string) string) device.Tensors {
	for name, array := range p.step.State {
		if arrays[rename(name)] == nil {
			arrays[rename(name)] = p.device.Zeros(array.Shape)
		}
	}
	return arrays
}

// A starter is a schedule, or the schedules of a step in bands.
type starter interface {
	Start(arrays device.Tensors, scalars flow.Scalars) flow.Sums
}

// take runs step k of a schedule, which may be the plain, the tangent, the
// recording or the reverse one. The first time, it also watches the step.
func (p *pass) take(schedule starter, arrays device.Tensors, k int) {
	device.Must(p.ctx.Err())
	scalars := maps.Clone(p.parameters)
	maps.Copy(scalars, p.scalars(k))
	sums := schedule.Start(arrays, scalars)
	first := k == p.taken
	if first {
		p.taken++
	}
	if first && p.probes(k) {
		held := arrays.Retain()
		sums = append(sums, p.probe.Start(held, scalars)...)
		held.Release()
	}
	p.unread = append(p.unread, takenStep{k, sums})
	if p.runtime.Device != xla.CUDA || len(p.unread) == stepsUnread || first && p.taken == p.steps() {
		p.readSums()
	}
	if first {
		p.extend()
	}
	if p.OnStep != nil {
		p.OnStep()
	}
	device.Must(p.ctx.Err())
}

// readSums brings the reports and the totals up to date.
func (p *pass) readSums() {
	for _, step := range p.unread {
		sums := step.sums.Read()
		p.note(sums, step.k)
		p.watch(sums, step.k)
		for name, sum := range sums {
			p.totals[name] += sum
		}
	}
	p.unread = nil
}

// forward takes every step, with the tangents of the state or without, and returns the state.
func (p *pass) forward(tangents bool) (state device.Tensors) {
	if p.startsCoarse() {
		state = p.withZeros(p.coarseState(tangents), func(name string) string { return name })
	} else {
		state = p.begin()
	}
	schedule := p.step.Plain()
	if tangents {
		if p.tangent == nil {
			p.tangent = p.step.Tangent(p.penalty.Assisted)
		}
		schedule, state = p.tangent, p.withZeros(state, flow.Tangent)
	}
	p.compile(schedule)
	for p.taken < p.steps() {
		p.take(schedule, state, p.taken)
	}
	return state
}

var (
	errNotFinite = errors.New("the solve produced a NaN or an overflow; check the scan's values, and any regularizer of your own with regularizertest")
	errDiverged  = errors.New("the solve diverged: it fits the data far worse than an empty volume does; check any regularizer of your own with regularizertest")
)

// note keeps a step's reports, unless it has been taken before.
func (p *pass) note(sums flow.Scalars, k int) {
	if squares, ok := sums[changeName]; ok && k == len(p.changes) {
		p.changes = append(p.changes, math.Sqrt(squares))
	}
	squares, ok := sums[misfitName]
	if !ok || k != len(p.misfits) {
		return
	}
	p.misfits = append(p.misfits, math.Sqrt(squares))
	// A sound solve stays near or under the misfit of zero, and that of its start.
	const diverged = 1e3
	if !isFinite(squares) {
		panic(errNotFinite)
	}
	if p.misfits[k] > diverged*max(p.dataNorm, p.misfits[0], 1e-30) {
		panic(errDiverged)
	}
}

// solution takes a volume that the pass has solved for.
func (p *pass) solution(x *device.Tensor) Solution {
	volume := download(x, p.volume, p.volume.asVolume())
	solution := p.history(volume.norm())
	solution.Volume = volume
	return solution
}

// history makes the reports relative, given the solution's norm.
func (p *pass) history(norm float64) (s Solution) {
	if !isFinite(norm) {
		panic(errNotFinite)
	}
	p.checkEnd()
	s.Shortened = p.course.Norm > 0
	s.Unsettled = p.ranOut()
	s.CoarseSteps = p.course.CoarseSteps
	for _, misfit := range p.misfits {
		s.Misfits = append(s.Misfits, misfit/max(p.dataNorm, 1e-30))
	}
	for _, change := range p.changes {
		s.Changes = append(s.Changes, change/max(norm, 1e-30))
	}
	return s
}
