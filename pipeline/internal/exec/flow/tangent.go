package flow

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/support/xslices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
)

// Tangent returns the step with a tangent carried beside each array. Its
// direction is given by the scalars named Tangent(Parameter(name)).
func (s *Step) Tangent(assisted bool) *Schedule {
	var ops []op
	for _, st := range s.stages {
		if st.Build == nil {
			ops = append(ops, st.plainOp(), mapOp(st.Linear.Apply, Tangent(st.From), Tangent(st.To)))
		} else {
			ops = append(ops, programOp(s.tangentProgram(st, assisted)))
		}
	}
	state := s.stateNames()
	return s.schedule(ops, slices.Concat(state, xslices.Map(state, Tangent)))
}

func (s *Step) tangentProgram(st stage, assisted bool) *device.Program {
	arrays := st.before.shapes()
	for name, array := range st.before {
		arrays[Tangent(name)] = array.Shape
	}
	return s.program(Tangent(st.Name), arrays, st.space, func(dg *device.Graph) {
		g := s.trace(dg, st, "", mode{how: graph.Differentiation{Assisted: assisted}})
		g.emit()
		var inputs, tangents, outputs []*mlx.Node
		for _, name := range g.arrays {
			inputs = append(inputs, dg.Tensor(name))
			tangents = append(tangents, dg.Tensor(Tangent(name)))
		}
		for _, name := range g.parameters {
			inputs = append(inputs, dg.Scalar(Parameter(name)))
			tangents = append(tangents, dg.Scalar(Tangent(Parameter(name))))
		}
		for _, name := range g.writes() {
			outputs = append(outputs, g.written[name])
			dg.Output(Tangent(name), mlx.ZerosLike(g.written[name]))
		}
		if len(inputs) == 0 || len(outputs) == 0 {
			return
		}
		for i, tangent := range graph.Pushforward(inputs, tangents, outputs) {
			dg.Output(Tangent(g.writes()[i]), tangent)
		}
	})
}
