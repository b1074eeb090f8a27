package flow

import (
	"strings"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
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
			seen := map[*mlx.Node]bool{}
			for name := range arrays {
				seen[dg.Tensor(name)] = strings.HasPrefix(name, Adjoint(""))
			}
			var walk func(n *mlx.Node)
			walk = func(n *mlx.Node) {
				n = customops.Value(n)
				if seen[n] {
					return
				}
				seen[n] = true
				if n.Id() > lastForward.Id() || n.Type() == mlx.NodeTypeBroadcastInDim {
					for _, input := range n.Inputs() {
						walk(input)
					}
				} else if n.Shape().Size() >= leastElements {
					total += int64(n.Shape().Size()) * int64(n.DType().Size())
				}
			}
			for _, result := range dg.Results() {
				walk(result)
			}
		})
	}
	return total
}
