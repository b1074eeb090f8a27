package flow

import (
	"strings"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/pipeline/internal/exec/device"
)

// ReadBytes walks the automatic reverse graph of each stage that uses the
// regularizer, and adds up the forward values of at least so many elements that it reads.
func (s *Step) ReadBytes(by []string, leastElements int) (total int64) {
	for _, st := range s.stages {
		if !st.projects {
			continue
		}
		b := &reverser{Step: s, by: by, terms: map[string][]string{}}
		for name := range st.plain.Writes {
			b.terms[name] = []string{Adjoint(name)}
		}
		arrays, build := b.backwardGraph("", st, b.recorder("", st))
		s.program("reading", arrays, Other, func(dg *device.Graph) {
			lastForward := build(dg)
			isAdjoint := map[*mlx.Node]bool{}
			for name := range arrays {
				isAdjoint[dg.Tensor(name)] = strings.HasPrefix(name, Adjoint(""))
			}
			device.Walk(dg.Results(), func(n *mlx.Node) []*mlx.Node {
				switch {
				case isAdjoint[n]:
				case n.Id() > lastForward.Id() || n.Type() == mlx.NodeTypeBroadcastInDim:
					return n.Inputs()
				case n.Shape().Size() >= leastElements:
					total += int64(n.Shape().Size()) * int64(n.DType().Size())
				}
				return nil
			})
		})
	}
	return total
}
