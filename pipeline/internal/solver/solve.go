package solver

import (
	"context"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/pipeline/internal/device"
)

// Solution is the outcome of a solve.
type Solution struct {
	Volume *ct.Volume
	// Misfits is ‖Ay − v‖/‖v‖ at the start of each outer step.
	Misfits []float64
}

// Solve reconstructs with the given weights.
func (s *Solver) Solve(ctx context.Context, w Weights) (_ Solution, err error) {
	defer device.Catch(&err)
	p := s.newPass(ctx, w)
	x := p.solve()
	xla.ReturnFreedMemory() // before Go's copy adds to the peak
	return p.finish(x), nil
}

func (p *pass) solve() *device.Tensor {
	if p.config.Solver.Algorithm == config.AlgorithmCondatVu {
		return p.solvePrimalDual()
	}
	last := p.advance(p.start(), 0, len(p.momenta))
	device.Release(last[1])
	return last[0]
}

// finish spends the result of a solve.
func (p *pass) finish(x *device.Tensor) Solution {
	defer device.Release(x)
	return Solution{p.downloadVolume(x), p.misfits}
}

func (p *pass) solvePrimalDual() *device.Tensor {
	step := p.program("primal-dual", func(in device.Inputs) device.Outputs {
		problem, last := p.denoising(in), len(in.Tensors)-1
		method := graph.PrimalDual{
			Reg: problem.Reg, Constraint: problem.Constraint, Gamma: in.Scalars[gammaScalar], Lambda: in.Scalars[lambdaScalar],
		}
		u, w := method.Step(in.Tensors[0], in.Tensors[last-1], in.Tensors[1:last-1])
		return device.Outputs{Tensors: append([]*mlx.Node{u}, w...)}
	})
	iterate := []*device.Tensor{p.zeros()}
	for _, shape := range p.penalty.dualShapes {
		iterate = append(iterate, p.device.Upload(shape.Dimensions, func([]float32) {}))
	}
	for k := range p.momenta {
		iterate, _ = step.Consume(p.stepScalars(k, p.weights), append(iterate, p.gradientAt(iterate[0], k)), p.support)
		p.stepped()
	}
	device.Release(iterate[1:]...)
	return iterate[0]
}

// Terms returns the two sides of the trade that λ sets, for a volume: the
// misfit ‖Au − v‖, and the roughness g(Lu).
func (s *Solver) Terms(v *ct.Volume, w Weights) (misfit, roughness float64, err error) {
	defer device.Catch(&err)
	u := s.uploadVolume(v)
	residual, relative := s.residual(u)
	device.Release(residual)
	measure := s.program("roughness", func(in device.Inputs) device.Outputs {
		return device.Outputs{Scalars: []*mlx.Node{graph.Roughness(s.denoising(in).Reg, in.Tensors[0])}}
	})
	_, sums := measure.Consume(s.stepScalars(0, w), []*device.Tensor{u}, s.support)
	return relative * s.dataNorm, sums[0], nil
}
