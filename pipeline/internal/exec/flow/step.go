// Package flow runs one step of an iteration, given as stages over named arrays,
// and derives its tangent and its reverse from the same stages.
//
// Each of the three is a [Schedule], so they all run in one loop. As in package
// device, failures panic.
package flow

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/support/xslices"

	"fewview/pipeline/internal/exec/device"
)

// A Map is one direction of a linear map. The caller holds what it returns.
type Map func(*device.Tensor) *device.Tensor

// Linear is a linear map with its transpose.
type Linear struct {
	Apply, Transpose Map
	Domain, Range    Array
}

// Transposed swaps the two directions.
func (l Linear) Transposed() Linear {
	return Linear{l.Transpose, l.Apply, l.Range, l.Domain}
}

// A Stage is a graph, if Build is set, or else a linear map from one array to another.
type Stage struct {
	Name  string
	Build func(*Graph)
	// Twin, unless nil, stands in for the graph in a plain step that runs in tiles.
	Twin device.Twin

	Linear   Linear
	From, To string
}

// Spec describes a step.
type Spec struct {
	Stages []Stage
	// State is the arrays that pass from step to step.
	State Arrays
	// Constants are arrays that no stage writes. Values must hold each before a schedule reads it.
	Constants Arrays
	Values    device.Tensors
	// Scalars are given anew in each step. Parameters are those that can be differentiated by.
	Scalars, Parameters []string
	// Support spares the tiles outside it, in every stage that reads only volumes.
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
	before Arrays
	plain  *device.Program
	// space is that of all that the graph reads, and so of the new arrays that it writes.
	space Space
	uses
}

// New builds each stage's graph once, and compiles nothing.
func New(d *device.Device, spec Spec) *Step {
	s := &Step{Spec: spec, device: d}
	arrays := maps.Clone(spec.State)
	for _, given := range spec.Stages {
		st := stage{Stage: given, before: maps.Clone(arrays)}
		if st.Build == nil {
			st.checkLinear()
			arrays[st.To] = st.Linear.Range
		} else {
			st = s.examine(st)
			for name, shape := range st.plain.Writes {
				arrays[name] = Array{shape, cmp.Or(spec.State[name].Space, st.space)}
			}
		}
		s.stages = append(s.stages, st)
	}
	for name, state := range spec.State {
		if !arrays[name].Shape.Equal(state.Shape) {
			panic(fmt.Errorf("the step turns the state %q from %v into %v", name, state.Shape, arrays[name].Shape))
		}
	}
	return s
}

// examine builds a stage's graph, to see what it touches.
func (s *Step) examine(st stage) stage {
	var touched uses
	plain := s.program(st.Name, st.before.shapes(), Other, func(dg *device.Graph) {
		g := s.trace(dg, st, "", mode{})
		g.emit()
		touched = g.uses
	})
	readable := maps.Clone(st.before)
	maps.Copy(readable, s.Constants)
	st.plain, st.uses, st.space = plain, touched, readable.commonSpace(plain.Reads)
	plain.Support, plain.Twin = s.supportIn(st.space), st.Twin
	return st
}

func (s *Step) supportIn(space Space) *device.Support {
	if space != Volume {
		return nil
	}
	return s.Support
}

func (st stage) checkLinear() {
	from, exists := st.before[st.From]
	if !exists {
		panic(fmt.Errorf("the stage %q reads %q, which is not state and which no earlier stage writes", st.Name, st.From))
	}
	if !from.Shape.Equal(st.Linear.Domain.Shape) {
		panic(fmt.Errorf("the stage %q takes %v, but %q is %v", st.Name, st.Linear.Domain.Shape, st.From, from.Shape))
	}
}

// program also offers the graph the constants and every scalar. space is that of the arrays that it reads.
func (s *Step) program(name string, arrays map[string]shapes.Shape, space Space, build func(*device.Graph)) *device.Program {
	signature := device.Signature{Tensors: s.Constants.shapes(), Scalars: slices.Clone(s.Scalars)}
	maps.Copy(signature.Tensors, arrays)
	for _, parameter := range s.Parameters {
		signature.Scalars = append(signature.Scalars, Parameter(parameter), Tangent(Parameter(parameter)))
	}
	p := s.device.Program(name, signature, build)
	p.Support, p.Lasting = s.supportIn(space), slices.Collect(maps.Keys(s.Constants))
	return p
}

// Plain returns the step as it was written.
func (s *Step) Plain() *Schedule { return s.schedule(s.plainOps(), s.stateNames()) }

func (s *Step) plainOps() []op { return xslices.Map(s.stages, stage.plainOp) }

// Beside returns a stage that only reports on the step's state, and leaves every array as it is.
func (s *Step) Beside(report Stage) *Schedule {
	return s.schedule([]op{s.examine(stage{Stage: report, before: s.State}).plainOp()}, s.stateNames())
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
