package solver

import (
	"context"
	"errors"
	"math"
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
	"fewview/pipeline/internal/device"
)

// Evaluation is a loss and its derivatives at some weights.
type Evaluation struct {
	Solution
	Loss float64
	// Slopes are the derivatives by the leading weights.
	Slopes []float64
	// TapeBytes is the most that the tensors on the tape held at once.
	TapeBytes int64
}

// A Method is a way to differentiate the solver.
type Method interface {
	// Steps is the number of outer steps, forward or reverse, that so many
	// slopes take for a solve of the given length.
	Steps(iterations, slopes int) int
	evaluate(p *pass, loss Loss, slopes int) Evaluation
}

// Evaluate solves, and returns the loss and its derivatives by the first few
// weights. With no slopes it is a plain solve.
func (s *Solver) Evaluate(ctx context.Context, m Method, loss Loss, w Weights, slopes int) (e Evaluation, err error) {
	defer device.Catch(&err)
	p := s.newPass(ctx, w)
	if slopes == 0 {
		e = p.score(loss)
	} else {
		e = m.evaluate(p, loss, slopes)
	}
	if slices.ContainsFunc(append(e.Slopes, e.Loss), func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
		return e, errors.New("the loss or its gradient is not finite; check the truth's values, and any regularizer of your own with regularizertest")
	}
	return e, nil
}

func (p *pass) score(loss Loss) Evaluation {
	x := p.solve()
	value, gradient := loss.Evaluate(x)
	device.Release(gradient)
	return Evaluation{Solution: p.finish(x), Loss: value}
}

// Finite takes central differences. It is the check on the others: two more
// solves for each weight, and about two digits.
type Finite struct{}

// Steps implements [Method].
func (Finite) Steps(iterations, slopes int) int { return iterations * (1 + 2*slopes) }

func (Finite) evaluate(p *pass, loss Loss, slopes int) Evaluation {
	// Large enough to stand clear of float32 rounding in the loss, and small
	// enough to span few of its kinks.
	const relativeStep = 0.003
	e := p.score(loss)
	for i := range slopes {
		lossAt := func(value float64) float64 {
			w := slices.Clone(p.weights)
			w[i] = value
			return p.newPass(p.ctx, w).score(loss).Loss
		}
		below, above := p.weights[i]*(1-relativeStep), p.weights[i]*(1+relativeStep)
		if above == 0 { // one-sided at λ = 0
			above = 1e-3 * p.TypicalLambda()
		}
		e.Slopes = append(e.Slopes, (lossAt(above)-lossAt(below))/(above-below))
	}
	return e
}

// Forward carries a tangent beside the solve. It needs no tape, and one such
// solve for each weight.
type Forward struct{}

// Steps implements [Method].
func (Forward) Steps(iterations, slopes int) int { return iterations * slopes }

func (Forward) evaluate(p *pass, loss Loss, slopes int) Evaluation {
	inner := p.program("inner", func(in device.Inputs) device.Outputs {
		return device.Outputs{Scalars: []*mlx.Node{customops.Field(in.Tensors[:1]).Inner(in.Tensors[1:])}}
	})
	var e Evaluation
	for i := range slopes {
		x, tangent := p.solveWithTangent(i)
		var gradient *device.Tensor
		e.Loss, gradient = loss.Evaluate(x)
		_, slope := inner.Consume(nil, []*device.Tensor{gradient, tangent})
		e.Solution, e.Slopes = p.finish(x), append(e.Slopes, slope[0])
	}
	return e
}

// solveWithTangent returns the solution and its derivative by one weight.
func (p *pass) solveWithTangent(weight int) (x, tangent *device.Tensor) {
	step := p.program("tangent", func(in device.Inputs) device.Outputs {
		f := p.fista(in, graph.Differentiation{Assisted: p.penalty.Assisted})
		x, y, dx, dy, gradient, dGradient := in.Tensors[0], in.Tensors[1], in.Tensors[2], in.Tensors[3], in.Tensors[4], in.Tensors[5]
		weights, direction := in.Scalars[lambdaScalar:][:len(p.weights)], in.Scalars[lambdaScalar+len(p.weights):]
		b := f.Descend(y, gradient)
		nextX, nextY := f.Advance(x, b, in.Scalars[momentumScalar])
		next := []*mlx.Node{nextX, nextY}
		return device.Outputs{Tensors: append(next, graph.Pushforward(
			append([]*mlx.Node{x, b}, weights...),
			append([]*mlx.Node{dx, f.Descend(dy, dGradient)}, direction...), next)...)}
	})
	direction := make([]float64, len(p.weights))
	direction[weight] = 1
	iterate := []*device.Tensor{p.zeros(), p.zeros(), p.zeros(), p.zeros()}
	for k := range p.momenta {
		iterate = append(iterate, p.gradientAt(iterate[1], k), p.normal(iterate[3]))
		iterate, _ = step.Consume(append(p.stepScalars(k, p.weights), direction...), iterate, p.support)
		p.stepped()
	}
	device.Release(iterate[1], iterate[3])
	return iterate[0], iterate[2]
}
