package flow

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/support/xslices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
)

// Recording says what a step's record holds beside what the reverse step cannot
// do without, and how that step gets through the regularizer's projection.
type Recording struct {
	Assisted bool
	// Duals keeps each inner step's dual, and Norms what an assisted projection offers too.
	Duals, Norms bool
}

// A Reversal is a step that leaves a record, and the step that takes it back.
type Reversal struct {
	// Forward adds the arrays that Record names to the state.
	Forward *Schedule
	Record  map[string]shapes.Shape
	// Backward turns a record, and the adjoints of the state after the step, into
	// the adjoints before it. Its sums are the step's share of each parameter's
	// slope, and it adds its share of a constant's to that constant's adjoint.
	Backward *Schedule
}

// The names of a record's arrays start with one of these, and then the stage.
const (
	markedPrefix = "marked in "
	dualPrefix   = "dual in "
	inputPrefix  = "input of "
)

// Reverse derives the reverse step, with slopes by the given parameters and constants.
// A record holds what the stages mark, and every input that a reverse graph still reads.
func (s *Step) Reverse(r Recording, by []string) Reversal {
	b := &reverser{Step: s, recording: r, by: by, terms: map[string][]string{}, record: map[string]shapes.Shape{}}
	for name := range s.State {
		b.terms[name] = []string{Adjoint(name)}
	}
	for i, st := range slices.Backward(s.stages) {
		if st.Build == nil {
			b.reverseLinear(i, st)
		} else {
			b.reverseGraph(i, st)
		}
	}
	adjoints := xslices.Map(s.stateNames(), Adjoint)
	for _, name := range s.stateNames() {
		b.gather(name, s.State[name])
	}
	for _, name := range by {
		if _, constant := s.Constants[name]; constant {
			adjoints = append(adjoints, Adjoint(name))
		}
	}
	slices.Reverse(b.forward)
	kept := slices.Concat(s.stateNames(), slices.Collect(maps.Keys(b.record)))
	return Reversal{s.schedule(b.forward, kept), b.record, s.schedule(b.backward, adjoints)}
}

// A reverser goes through the stages, last first.
type reverser struct {
	*Step
	recording Recording
	by        []string
	// terms has, for each array, the arrays that add up to its adjoint so far.
	terms             map[string][]string
	record            map[string]shapes.Shape
	forward, backward []op
}

func (b *reverser) reverseLinear(index int, st stage) {
	b.forward = append(b.forward, st.plainOp())
	if b.terms[st.To] == nil {
		return
	}
	b.gather(st.To, st.Linear.Range)
	delete(b.terms, st.To)
	term := Adjoint(st.From)
	if b.terms[st.From] != nil {
		term = fmt.Sprintf("%s through stage %d", term, index)
	}
	b.terms[st.From] = append(b.terms[st.From], term)
	b.backward = append(b.backward, mapOp(st.Linear.Transpose, Adjoint(st.To), term))
}

// gather adds an array's terms up, so that Adjoint(name) holds all of its adjoint.
func (b *reverser) gather(name string, array Array) {
	terms := b.terms[name]
	if len(terms) == 1 {
		return
	}
	arrays := map[string]shapes.Shape{}
	for _, term := range terms {
		arrays[term] = array.Shape
	}
	b.backward = append(b.backward, programOp(b.program("sum", arrays, array.Space, func(dg *device.Graph) {
		dg.Output(Adjoint(name), addTerms(dg, mlx.Zeros(dg.Graph, array.Shape), terms))
	})))
	b.terms[name] = []string{Adjoint(name)}
}

func addTerms(dg *device.Graph, sum *mlx.Node, terms []string) *mlx.Node {
	for _, term := range terms {
		sum = mlx.Add(sum, dg.Tensor(term))
	}
	return sum
}

func (b *reverser) reverseGraph(index int, st stage) {
	label := fmt.Sprintf("stage %d: ", index)
	recorder := b.recorder(label, st)
	signature, build := b.backwardGraph(label, st, recorder)
	b.forward = append(b.forward, programOp(recorder))
	for name := range st.plain.Writes {
		delete(b.terms, name)
	}
	if build == nil { // no derivative passes through the stage
		return
	}
	backward := b.program("reverse of "+st.Name, signature, st.space, func(dg *device.Graph) { build(dg) })
	for _, name := range st.arrays {
		b.terms[name] = []string{Adjoint(name)}
	}
	b.backward = append(b.backward, programOp(backward))
	for _, name := range backward.Reads {
		if input, ok := strings.CutPrefix(name, inputPrefix+label); ok {
			b.record[name] = st.before[input].Shape
			b.forward = append(b.forward, mapOp((*device.Tensor).Retain, input, name))
		} else if shape, ok := recorder.Writes[name]; ok {
			b.record[name] = shape
		}
	}
}

// taped passes each value for the record through visit, with its name.
func (r Recording) taped(label string, visit func(name string, value *mlx.Node) *mlx.Node) mode {
	count := 0
	through := func(prefix string) func(*mlx.Node) *mlx.Node {
		return func(value *mlx.Node) *mlx.Node {
			count++
			return visit(fmt.Sprint(prefix, label, count), value)
		}
	}
	m := mode{how: graph.Differentiation{Assisted: r.Assisted}, keep: through(markedPrefix)}
	if r.Duals {
		m.how.KeepDual = through(dualPrefix)
	}
	if r.Norms {
		m.how.KeepNorm = through(dualPrefix)
	}
	return m
}

// recorder returns the stage's program, with its part of the record as further outputs.
func (b *reverser) recorder(label string, st stage) *device.Program {
	r := b.recording
	if !st.marks && (!st.projects || !r.Duals) {
		return st.plain
	}
	r.Assisted = r.Assisted && r.Norms // only the norms need the closed form
	return b.program("recording "+st.Name, st.before.shapes(), st.space, func(dg *device.Graph) {
		b.trace(dg, st, "", r.taped(label, func(name string, value *mlx.Node) *mlx.Node {
			dg.Output(name, value)
			return value
		})).emit()
	})
}

// backwardGraph returns the arrays that a stage's reverse may read, and a
// function that builds it and returns the last node of its forward half.
func (b *reverser) backwardGraph(label string, st stage, recorder *device.Program) (map[string]shapes.Shape, func(*device.Graph) *mlx.Node) {
	terms := maps.Clone(b.terms)
	asked := func(used []string) []string {
		return slices.DeleteFunc(slices.Clone(b.by), func(name string) bool { return !slices.Contains(used, name) })
	}
	by, constants := asked(st.parameters), asked(st.constants)
	written := slices.DeleteFunc(slices.Sorted(maps.Keys(st.plain.Writes)), func(name string) bool { return terms[name] == nil })
	if len(written) == 0 || len(st.arrays)+len(by)+len(constants) == 0 {
		return nil, nil
	}
	arrays := map[string]shapes.Shape{}
	for _, name := range constants {
		arrays[Adjoint(name)] = b.Constants[name].Shape
	}
	for name, shape := range st.before.shapes() {
		arrays[inputPrefix+label+name] = shape
		for _, term := range terms[name] {
			arrays[term] = shape
		}
	}
	for name, shape := range recorder.Writes {
		arrays[name] = shape
		for _, term := range terms[name] {
			arrays[term] = shape
		}
	}
	return arrays, func(dg *device.Graph) *mlx.Node {
		g := b.trace(dg, st, inputPrefix+label, b.recording.taped(label, func(name string, value *mlx.Node) *mlx.Node {
			return customops.Recalled(value, dg.Tensor(name))
		}))
		lastForward := dg.Nodes()[len(dg.Nodes())-1]
		var outputs, adjoints, inputs []*mlx.Node
		for _, name := range written {
			outputs = append(outputs, g.written[name])
			adjoints = append(adjoints, addTerms(dg, dg.Tensor(terms[name][0]), terms[name][1:]))
		}
		for _, name := range st.arrays {
			inputs = append(inputs, dg.Tensor(g.prefix+name))
		}
		for _, name := range by {
			inputs = append(inputs, dg.Scalar(Parameter(name)))
		}
		for _, name := range constants {
			inputs = append(inputs, dg.Tensor(name))
		}
		pulled := graph.Pullback(outputs, adjoints, inputs)
		for i, name := range st.arrays {
			if g.written[name] == nil { // later stages read the same value
				pulled[i] = addTerms(dg, pulled[i], terms[name])
			}
			dg.Output(Adjoint(name), pulled[i])
		}
		for i, name := range by {
			dg.Sum(Parameter(name), pulled[len(st.arrays)+i])
		}
		for i, name := range constants {
			dg.Output(Adjoint(name), mlx.Add(dg.Tensor(Adjoint(name)), pulled[len(st.arrays)+len(by)+i]))
		}
		return lastForward
	}
}
