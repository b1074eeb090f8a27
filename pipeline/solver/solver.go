package solver

import (
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"

	"fewview/ct"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
	"fewview/pipeline/internal/exec/penalty"
)

// A Solver holds a problem and its compiled algorithm on a device. Each program
// is compiled at its first use, and serves all parameters. A Solver is not safe
// for concurrent use.
type Solver struct {
	// OnStep, unless nil, is called after each outer step, forward or reverse.
	OnStep func()
	// OnCoarseStep, unless nil, is called after each step of a solve's coarse start. The total may grow.
	OnCoarseStep func(done, total int)

	runtime *xla.Runtime
	device  *device.Device
	options device.Options
	// problem has no Data or Start: those are on the device.
	problem      Problem
	volume, data Shape
	// resultOrder is the order in which the caller gave the data.
	resultOrder    Shape
	a              flow.Linear
	constants      device.Tensors
	start          *device.Tensor // nil for zero
	dataNorm       float64
	startNorm      float64
	support        *device.Support
	supportHasGaps bool
	penalty        penalty.Facts

	iteration Iteration
	names     []string
	initial   map[string]float64
	step      *flow.Step
	probe     *flow.Schedule // nil unless the iteration has a pilot
	// provenNorm, unless zero, replaces the pilot's, which a solve has found too small.
	provenNorm float64

	// These are made when they are first needed.
	meanLevel *float64
	tangent   *flow.Schedule
	terms     *flow.Schedule
	reversals map[reversalKey]flow.Reversal
	narrow    *flow.Narrow
}

// An Option changes how a solver runs, and no result.
type Option struct{ apply func(*device.Options) }

// Threads sets how many tiles of a volume the CPU works on at once. Each has
// scratch of its own. The default is one for each core.
func Threads(n int) Option { return Option{func(o *device.Options) { o.Threads = n }} }

// New puts a problem on a runtime's device, and lays an algorithm out for it.
// Close the solver when done.
func New(ctx context.Context, rt *xla.Runtime, p Problem, algorithm Algorithm, options ...Option) (_ *Solver, err error) {
	settings := device.Options{Threads: runtime.GOMAXPROCS(0)}
	for _, option := range options {
		option.apply(&settings)
	}
	s, err := open(rt, p, settings)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	defer device.Catch(&err)
	if s.penalty, err = penalty.Examine(rt, s.problem.Regularizer, s.space()); err != nil {
		return nil, err
	}
	if s.iteration, err = algorithm.Iteration(ctx, &Setup{s}); err != nil {
		return nil, err
	}
	if err := s.layOut(); err != nil {
		return nil, err
	}
	return s, nil
}

// open returns a solver that holds a problem, and has no algorithm yet.
func open(rt *xla.Runtime, p Problem, options device.Options) (_ *Solver, err error) {
	if p, err = p.complete(); err != nil {
		return nil, err
	}
	s := &Solver{runtime: rt, device: device.New(rt, options), options: options, reversals: map[reversalKey]flow.Reversal{}}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	defer device.Catch(&err)
	s.volume, s.data = p.Operator.Shapes()
	s.resultOrder = p.Data.Shape
	s.dataNorm = p.Data.norm()
	s.a = bind(s.device, p.Operator)
	s.support, s.supportHasGaps = p.supportedSpans(s.volume)
	s.constants = device.Tensors{dataName: s.upload(p.Data, s.data), supportName: s.upload(p.Support, p.Support.Shape)}
	if p.Start.Data != nil {
		s.start = s.upload(p.Start, s.volume)
		s.startNorm = p.Start.norm()
	}
	p.Data, p.Start = Array{}, Array{}
	s.problem = p
	return s, nil
}

// layOut checks the iteration, and builds its step.
func (s *Solver) layOut() error {
	it := s.iteration
	spec := flow.Spec{State: flow.Arrays{}}
	for _, v := range it.State {
		if err := v.Shape.check(); err != nil {
			return fmt.Errorf("the state %q: %w", v.Name, err)
		}
		spec.State[v.Name] = s.describe(v.Shape)
	}
	for _, dual := range it.Duals {
		for i, shape := range s.penalty.Duals {
			spec.State[component(dual, i)] = flow.Array{Shape: shape, Space: flow.Volume}
		}
	}
	for _, primal := range it.Primals {
		for i := range s.penalty.Fields {
			spec.State[component(primal, i)] = s.describe(s.volume)
		}
	}
	switch {
	case s.penalty.Fields > 0 && len(it.Primals) == 0:
		return ct.InputErrorf("the regularizer has auxiliary fields, and the algorithm does not solve for them; name its volumes in Iteration.Primals")
	case it.Steps < 1 || !(it.Beta > 0):
		return ct.InputErrorf("the algorithm has %d steps and β = %g; both must be positive", it.Steps, it.Beta)
	case !spec.State[it.Solution].Shape.Equal(s.volume.onDevice()):
		return ct.InputErrorf("the algorithm's solution %q must be state of the shape %v", it.Solution, s.volume)
	}
	s.names, s.initial = slices.Clone(s.penalty.Names), maps.Clone(s.penalty.Initial)
	for _, name := range slices.Sorted(maps.Keys(it.Parameters)) {
		if slices.Contains(s.names, name) {
			return ct.InputErrorf("the algorithm and the regularizer both have a parameter %q; rename one", name)
		}
		s.names = append(s.names, name)
		s.initial[name] = it.Parameters[name]
	}
	if it.Scalars != nil {
		spec.Scalars = slices.Sorted(maps.Keys(it.Scalars(0)))
	}
	spec.Constants, spec.Values = s.uploadAll(it.Constants)
	if err := s.declareGiven(spec); err != nil {
		return err
	}
	s.iteration.Constants = nil
	s.step = s.newStep(spec, it.Stages)
	if it.pilot != nil {
		s.probe = s.step.Beside(it.pilot.probe.bind(s))
	}
	return nil
}

// newStep adds what the solver itself gives every step.
func (s *Solver) newStep(spec flow.Spec, stages []Stage) *flow.Step {
	for _, stage := range stages {
		if stage.bind != nil {
			spec.Stages = append(spec.Stages, stage.bind(s))
		}
	}
	constants := flow.Arrays{dataName: s.describe(s.data), supportName: s.describe(s.problem.Support.Shape)}
	maps.Copy(constants, spec.Constants)
	values := maps.Clone(s.constants)
	maps.Copy(values, spec.Values)
	spec.Constants, spec.Values = constants, values
	spec.Support = s.support
	spec.Parameters = append([]string{lambda}, s.names...)
	return flow.New(s.device, spec)
}

// describe knows a shape's space by the names of its axes.
func (s *Solver) describe(shape Shape) flow.Array {
	spaces := map[[3]string]flow.Space{s.data.names(): flow.Data}
	spaces[s.volume.names()] = flow.Volume
	return flow.Array{Shape: shape.onDevice(), Space: spaces[shape.names()]}
}

func (s *Solver) space() graph.Space {
	return graph.Space{Shape: s.volume.onDevice(), X: s.volume.Index("x"), Y: s.volume.Index("y"), Z: s.volume.Index("z")}
}

// SetData puts other data of the same shape in the problem's place. Nothing is compiled again.
func (s *Solver) SetData(data Array) (err error) {
	if err := checkArray("the data", data, s.data); err != nil {
		return err
	}
	defer device.Catch(&err)
	uploaded := s.upload(data, s.data)
	device.Release(s.constants[dataName])
	s.constants[dataName], s.step.Values[dataName] = uploaded, uploaded
	s.resultOrder = data.Shape
	s.dataNorm = data.norm()
	s.meanLevel, s.terms = nil, nil
	return nil
}

// Close frees the device's memory.
func (s *Solver) Close() { s.device.Close() }

// Steps is the number of outer steps in a solve. A [PrimalDual] one may take more: see [Solution].
func (s *Solver) Steps() int {
	if s.startsCoarse() {
		return s.iteration.pilot.fineSteps
	}
	return s.iteration.Steps
}

// Beta is the algorithm's estimate of ‖A‖².
func (s *Solver) Beta() float64 { return s.iteration.Beta }

// ScratchBytes is XLA's own figure for the temporaries of the largest program so far.
func (s *Solver) ScratchBytes() int64 { return s.device.Usage().ScratchBytes }

// TypicalLambda is the order of magnitude of a useful λ. A FISTA step's prox
// moves a voxel by about λ/β, which should be a small part of the attenuation.
func (s *Solver) TypicalLambda() (_ float64, err error) {
	const part = 3e-3
	defer device.Catch(&err)
	if s.meanLevel == nil {
		ones := s.fillSupport(func() float32 { return 1 })
		projected := s.a.Apply(ones)
		defer device.Release(ones, projected)
		s.meanLevel = new(dotOf(projected, s.constants[dataName]) / dotOf(projected, projected))
	}
	return max(part**s.meanLevel, 1e-9) * s.Beta(), nil
}
