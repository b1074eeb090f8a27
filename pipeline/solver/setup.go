package solver

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"fewview/ct"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// Setup tells an [Algorithm] about the problem that it is laid out for.
type Setup struct{ solver *Solver }

// Shapes are the operator's.
func (s *Setup) Shapes() (volume, data Shape) { return s.solver.volume, s.solver.data }

var errBlind = ct.InputErrorf("no ray crosses the grid; check the detector's offsets and the grid's size")

// Beta returns ‖AᵀWA‖ by the power method, plus 5%. The leading eigenvector of a
// projector is smooth and positive, so the method starts from a constant.
func (s *Setup) Beta(ctx context.Context) (_ float64, err error) {
	const mostSteps, settled, margin = 30, 1e-3, 1.05
	defer device.Catch(&err)
	normal := s.volumeMap(nil, nil, Project("Ax", "x"), s.weigh("Ax"), Backproject("x", "Ax"))
	x := s.solver.fillSupport(func() float32 { return 1 })
	estimate, size := 0.0, normOf(x)
	for range mostSteps {
		device.Must(ctx.Err())
		x = normal(x)
		previous, grown := estimate, normOf(x)
		estimate = grown / size
		if !(estimate > 0) {
			return 0, errBlind
		}
		if estimate-previous < settled*estimate {
			break
		}
		x, size = s.solver.combine([]float64{1 / grown}, x), 1
	}
	device.Release(x)
	return margin * estimate, nil
}

// roughBeta is [Setup.Beta]'s first estimate, which takes one projection. For a
// projector it is within a few per cent.
func (s *Setup) roughBeta() float64 {
	const margin = 1.05
	ones := s.solver.fillSupport(func() float32 { return 1 })
	projected := s.solver.a.Apply(ones)
	defer device.Release(ones, projected)
	return margin * dotOf(projected, projected) / dotOf(ones, ones)
}

// weigh is a stage that multiplies an array by W. For least squares it is left out.
func (s *Setup) weigh(name string) Stage {
	if s.solver.problem.DataTerm == nil {
		return Stage{}
	}
	return Compute("weigh", func(g *Graph) { g.Set(name, g.Weigh(g.Get(name))) })
}

// Norm estimates the largest eigenvalue of a symmetric map of volumes, from
// below, by Lanczos steps from a random start. The stages must replace the array "x".
func (s *Setup) Norm(ctx context.Context, constants map[string]Array, stages ...Stage) (float64, error) {
	return s.lanczos(ctx, thorough.steps, constants, stages)
}

// An effort is a number of Lanczos steps, and the margin that makes their estimate a bound.
// An eigenvalue that stands alone above the rest may hide for a dozen steps, so a pause
// proves nothing. The chance that it still hides depends on steps·√(margin − 1).
type effort struct {
	steps  int
	margin float64
}

var thorough, quick = effort{24, 1.04}, effort{15, 1.1}

func (s *Setup) lanczos(ctx context.Context, steps int, constants map[string]Array, stages []Stage) (_ float64, err error) {
	defer device.Catch(&err)
	described, uploaded := s.solver.uploadAll(constants)
	defer uploaded.Release()
	apply := s.volumeMap(described, uploaded, stages...)
	random := rand.New(rand.NewPCG(1, 1))
	x := s.solver.fillSupport(func() float32 { return random.Float32() - 0.5 })
	x = s.solver.combine([]float64{1 / normOf(x)}, x)
	previous := s.solver.device.Zeros(x.Shape())
	defer func() { device.Release(x, previous) }()

	tridiagonal := mat.NewSymDense(steps+1, nil)
	estimate, coupling := 0.0, 0.0
	for k := range steps {
		device.Must(ctx.Err())
		image := apply(x.Retain())
		along := dotOf(image, x)
		image = s.solver.combine([]float64{1, -along, -coupling}, image, x.Retain(), previous)
		coupling = normOf(image)
		previous, x = x, s.solver.combine([]float64{1 / max(coupling, 1e-30)}, image)
		tridiagonal.SetSym(k, k, along)
		tridiagonal.SetSym(k, k+1, coupling)
		var eigen mat.EigenSym
		if !(along > 0 && isFinite(coupling) && eigen.Factorize(tridiagonal.SliceSym(0, k+1), false)) {
			return 0, errBlind
		}
		estimate = eigen.Values(nil)[k]
		if coupling < 1e-4*estimate {
			break
		}
	}
	return estimate, nil
}

// volumeMap runs stages on the array "x". The map gives up a hold on its argument.
func (s *Setup) volumeMap(constants flow.Arrays, values device.Tensors, stages ...Stage) flow.Map {
	state := flow.Arrays{"x": s.solver.describe(s.solver.volume)}
	schedule := s.solver.newStep(flow.Spec{State: state, Constants: constants, Values: values}, stages).Plain()
	return func(x *device.Tensor) *device.Tensor {
		arrays := device.Tensors{"x": x}
		schedule.Run(arrays, nil)
		return arrays["x"]
	}
}
