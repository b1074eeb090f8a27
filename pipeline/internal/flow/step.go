// Package flow runs one step of an iteration, given as stages over named arrays,
// and derives its tangent and its reverse from the same stages.
//
// Each of the three is a [Schedule], so they all run in one loop. As in package
// device, failures panic.
package flow

import (
	"fmt"
	"maps"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/pipeline/internal/device"
)

// A Map is one direction of a linear map. The caller holds what it returns.
type Map func(*device.Tensor) *device.Tensor

// Linear is a linear map with its transpose.
type Linear struct {
	Apply, Transpose Map
	Domain, Range    shapes.Shape
	// ToVolume says that Apply goes from data to a volume, and not the other way.
	ToVolume bool
}

// Transposed swaps the two directions.
func (l Linear) Transposed() Linear {
	return Linear{l.Transpose, l.Apply, l.Range, l.Domain, !l.ToVolume}
}

// A Stage is a graph, if Build is set, or else a linear map from one array to another.
type Stage struct {
	Name  string
	Build func(*Graph)

	Linear   Linear
	From, To string
}

// Spec describes a step.
type Spec struct {
	Stages []Stage
	// State is the arrays that pass from step to step, and Results any others to keep after one.
	State   map[string]shapes.Shape
	Results []string
	// Constants do not depend on the parameters.
	Constants device.Tensors
	// Scalars are given anew in each step. Parameters are those that can be differentiated by.
	Scalars, Parameters []string
	// Volumes names the state and the constants that have a volume's axes. Data may have the
	// same sizes, and only a stage that reads nothing but volumes may keep to the Support.
	Volumes []string
	Support *device.Support
}

// A Step is a [Spec] whose stages have been examined.
type Step struct {
	Spec
	device *device.Device
	stages []stage
}

// A stage also knows the arrays that exist before it, and what its graph touches.
type stage struct {
	Stage
	before map[string]shapes.Shape
	plain  *device.Program
	// support is nil unless the stage reads only volumes.
	support *device.Support
	uses
}

// New builds each stage's graph once, and compiles nothing.
func New(d *device.Device, spec Spec) *Step {
	s := &Step{Spec: spec, device: d}
	arrays := maps.Clone(spec.State)
	isVolume := map[string]bool{}
	for _, name := range spec.Volumes {
		isVolume[name] = true
	}
	for _, given := range spec.Stages {
		st := stage{Stage: given, before: maps.Clone(arrays)}
		if st.Build == nil {
			st.checkLinear()
			arrays[st.To] = st.Linear.Range
			isVolume[st.To] = st.Linear.ToVolume
		} else {
			st.plain = s.program(st.Name, st.before, nil, func(dg *device.Graph) {
				g := s.trace(dg, st, "", plainly)
				g.emit()
				st.uses = g.uses
			})
			maps.Copy(arrays, st.plain.Writes)
			onVolumes := !slices.ContainsFunc(st.plain.Reads, func(name string) bool { return !isVolume[name] })
			if onVolumes {
				st.support, st.plain.Support = s.Support, s.Support
			}
			for name := range st.plain.Writes {
				if _, declared := spec.State[name]; !declared {
					isVolume[name] = onVolumes
				}
			}
		}
		s.stages = append(s.stages, st)
	}
	for name, shape := range spec.State {
		if !arrays[name].Equal(shape) {
			panic(fmt.Errorf("the step turns the state %q from %v into %v", name, shape, arrays[name]))
		}
	}
	return s
}

func (st stage) checkLinear() {
	shape, exists := st.before[st.From]
	if !exists {
		panic(fmt.Errorf("the stage %q reads %q, which is not state and which no earlier stage writes", st.Name, st.From))
	}
	if !shape.Equal(st.Linear.Domain) {
		panic(fmt.Errorf("the stage %q takes %v, but %q is %v", st.Name, st.Linear.Domain, st.From, shape))
	}
}

// program also offers the graph the constants and every scalar.
func (s *Step) program(name string, arrays map[string]shapes.Shape, support *device.Support, build func(*device.Graph)) *device.Program {
	signature := device.Signature{Tensors: maps.Clone(arrays), Scalars: slices.Clone(s.Scalars)}
	for constant, t := range s.Constants {
		signature.Tensors[constant] = t.Shape()
	}
	for _, parameter := range s.Parameters {
		signature.Scalars = append(signature.Scalars, Parameter(parameter), Tangent(Parameter(parameter)))
	}
	p := s.device.Program(name, signature, build)
	p.Support, p.Lasting = support, slices.Collect(maps.Keys(s.Constants))
	return p
}

// Plain returns the step as it was written.
func (s *Step) Plain() *Schedule {
	var ops []op
	for _, st := range s.stages {
		ops = append(ops, st.plainOp())
	}
	return s.schedule(ops, slices.Concat(s.stateNames(), s.Results))
}

// Beside returns a stage that only reports on the step's state, and leaves every array as it is.
func (s *Step) Beside(report Stage) *Schedule {
	st := stage{Stage: report, before: s.State}
	program := s.program(st.Name, st.before, nil, func(dg *device.Graph) { s.trace(dg, st, "", plainly).emit() })
	return s.schedule([]op{programOp(program)}, s.stateNames())
}

func (st stage) plainOp() op {
	if st.Build == nil {
		return mapOp(st.Linear.Apply, st.From, st.To)
	}
	return programOp(st.plain)
}

func (s *Step) stateNames() []string { return slices.Sorted(maps.Keys(s.State)) }

// Parameter is the name of a parameter's scalar, and of the sum that is its slope.
func Parameter(name string) string { return "parameter " + name }

// Tangent is the name of an array's or a scalar's tangent.
func Tangent(name string) string { return "tangent of " + name }

// Adjoint is the name of an array's adjoint.
func Adjoint(name string) string { return "adjoint of " + name }
