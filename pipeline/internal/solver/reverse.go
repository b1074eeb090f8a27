package solver

import (
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/pipeline/internal/device"
)

// Reverse is reverse mode over an explicit tape: tensors that Go holds between
// the forward and the reverse program. One pass gives every weight's slope.
type Reverse struct {
	// Assisted injects the projection's closed-form derivative. Without it GoMLX
	// differentiates the projection's elementary operations.
	Assisted bool
	Tape     Tape
}

// Steps implements [Method].
func (r Reverse) Steps(iterations, _ int) int { return r.Tape.forwardSteps(iterations) + iterations }

func (r Reverse) evaluate(p *pass, loss Loss, slopes int) Evaluation {
	keep := r.Tape.keeps()
	keep.assisted = r.Assisted
	back := p.reverseStep(keep, slopes)
	e := Evaluation{Slopes: make([]float64, slopes)}
	var adjoints []*device.Tensor // of x, and of the following step's b
	if !keep.norms {              // the forward program is then the same for both methods
		keep.assisted = false
	}
	e.TapeBytes = r.Tape.sweep(sweep{
		pass: p, keep: keep,
		turn: func(last state) {
			var gradient *device.Tensor
			e.Loss, gradient = loss.Evaluate(last[0])
			device.Release(last[1])
			e.Solution, adjoints = p.finish(last[0]), []*device.Tensor{gradient, p.zeros()}
		},
		back: func(k int, kept []*device.Tensor) {
			var shares []float64
			spent := []*device.Tensor{adjoints[0], adjoints[1], p.normal(adjoints[1])}
			adjoints, shares = back.Consume(p.stepScalars(k, p.weights), append(spent, kept...), p.support)
			for i, share := range shares {
				e.Slopes[i] += share
			}
			p.stepped()
		},
	})
	device.Release(adjoints...)
	return e
}

// ReadBytes walks the automatic reverse graph of one FISTA step and adds up the
// forward values that it reads. It is what a framework that recomputes nothing would
// have to keep, and what the paper's Table 1 counts.
func (s *Solver) ReadBytes() (total int64, err error) {
	defer device.Catch(&err)
	volume := volumeShape(s.grid)
	in := s.device.Draft([]shapes.Shape{volume, volume, volume, volume, s.support.Shape()}, lambdaScalar+1+len(s.penalty.Names))
	defer in.Graph.Finalize()
	out, lastForward := s.buildReverse(in, keeping{input: true}, 1)

	seen := map[*mlx.Node]bool{in.Tensors[0]: true, in.Tensors[1]: true, in.Tensors[2]: true} // adjoints
	var walk func(n *mlx.Node)
	walk = func(n *mlx.Node) {
		if n = customops.Value(n); seen[n] {
			return
		}
		seen[n] = true
		if n.Id() > lastForward.Id() || n.Type() == mlx.NodeTypeBroadcastInDim {
			for _, input := range n.Inputs() {
				walk(input)
			}
		} else if n.Shape().Size() >= volume.Size() {
			total += int64(n.Shape().Size()) * int64(n.DType().Size())
		}
	}
	for _, output := range append(out.Tensors, out.Scalars...) {
		walk(output)
	}
	return total, nil
}
