package solver

import (
	"context"
	"fmt"
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/config"
	"fewview/customops"
	"fewview/graph"
	"fewview/pipeline/internal/device"
)

var proxes = map[config.Prox]graph.Prox{
	config.ProxCV:  graph.CondatVu,
	config.ProxGP:  graph.GradientProjection,
	config.ProxFGP: graph.FastGradientProjection,
}

// Every step program takes these scalars and then the weights. Its last tensor is the support.
const (
	gammaScalar = iota
	momentumScalar
	lambdaScalar
)

// The radius λ/β is held in this range, where its square is a normal float32.
// No solve can tell the ends from zero and infinity.
const smallestRadius, largestRadius = 1e-12, 1e12

func (s *Solver) stepScalars(k int, w Weights) []float64 {
	lambda := min(max(w[0], smallestRadius*s.beta), largestRadius*s.beta)
	return slices.Concat([]float64{1 / s.beta, s.momenta[k], lambda}, w[1:])
}

func (s *Solver) denoising(in device.Inputs) graph.Denoising {
	space := spaceOf(in, s.grid)
	constraint := graph.Constraint{Support: in.Tensors[len(in.Tensors)-1]}
	if upper, ok := s.config.Solver.UpperBound.Get(); ok {
		constraint.Upper = space.Scalar(upper)
	}
	return graph.Denoising{Reg: s.penalty.build(space, in.Scalars[lambdaScalar+1:]), Constraint: constraint}
}

func (s *Solver) fista(in device.Inputs, how graph.Differentiation) graph.FISTA {
	denoising := s.denoising(in)
	denoising.Reg = how.Of(denoising.Reg)
	return graph.FISTA{
		Denoising: denoising, Prox: proxes[s.config.Solver.Prox], InnerSteps: s.config.Solver.InnerIterations,
		Gamma: in.Scalars[gammaScalar], Lambda: in.Scalars[lambdaScalar],
	}
}

// keeping says what a forward step hands to the reverse pass.
type keeping struct {
	input, duals, norms bool
	assisted            bool
}

// through returns the differentiation that passes the kept values through keep.
func (k keeping) through(keep func(*mlx.Node) *mlx.Node) graph.Differentiation {
	how := graph.Differentiation{Assisted: k.assisted}
	if k.duals {
		how.KeepDual = keep
	}
	if k.norms {
		how.KeepNorm = keep
	}
	return how
}

// forwardStep maps (x, y, ∇f(y)) to the next x and y, and what is kept.
func (s *Solver) forwardStep(keep keeping) *device.Program {
	return s.program(fmt.Sprintf("forward %+v", keep), func(in device.Inputs) device.Outputs {
		var kept []*mlx.Node
		f := s.fista(in, keep.through(func(value *mlx.Node) *mlx.Node {
			kept = append(kept, value)
			return value
		}))
		b := f.Descend(in.Tensors[1], in.Tensors[2])
		if keep.input {
			kept = append(kept, b)
		}
		x, y := f.Advance(in.Tensors[0], b, in.Scalars[momentumScalar])
		return device.Outputs{Tensors: append([]*mlx.Node{x, y}, kept...)}
	})
}

// reverseStep maps the adjoints of a step's x⁺ and of the following step's b,
// AᵀWA times the latter, and what was kept, to the adjoints of this step's x
// and b and its share of the slopes. Whatever was not kept is recomputed.
func (s *Solver) reverseStep(keep keeping, slopes int) *device.Program {
	return s.program(fmt.Sprintf("reverse %+v %d", keep, slopes), func(in device.Inputs) device.Outputs {
		out, _ := s.buildReverse(in, keep, slopes)
		return out
	})
}

// buildReverse also returns the last node of the forward half.
func (s *Solver) buildReverse(in device.Inputs, keep keeping, slopes int) (device.Outputs, *mlx.Node) {
	b, kept := in.Tensors[3], in.Tensors[4:]
	f := s.fista(in, keep.through(func(value *mlx.Node) *mlx.Node {
		value, kept = customops.Recalled(value, kept[0]), kept[1:]
		return value
	}))
	x := mlx.Identity(mlx.ZerosLike(b)) // the step is linear in x, so any value serves
	nextX, nextY := f.Advance(x, b, in.Scalars[momentumScalar])
	adjoints := graph.Pullback(
		[]*mlx.Node{nextX, nextY},
		[]*mlx.Node{in.Tensors[0], f.Descend(in.Tensors[1], in.Tensors[2])},
		append([]*mlx.Node{x, b}, in.Scalars[lambdaScalar:][:slopes]...))
	return device.Outputs{Tensors: adjoints[:2], Scalars: adjoints[2:]}, nextY
}

// state is FISTA's x and y before a step.
type state [2]*device.Tensor

func (st state) retain() state { return state{st[0].Retain(), st[1].Retain()} }

// A pass is one solve at fixed weights.
type pass struct {
	*Solver
	ctx     context.Context
	weights Weights
	misfits []float64
}

func (s *Solver) newPass(ctx context.Context, w Weights) *pass {
	return &pass{s, ctx, w, make([]float64, len(s.momenta))}
}

func (p *pass) start() state { return state{p.zeros(), p.zeros()} }

// step spends a state and returns the next, with what it kept.
func (p *pass) step(st state, k int, keep keeping) (state, []*device.Tensor) {
	gradient := p.gradientAt(st[1], k)
	out, _ := p.forwardStep(keep).Consume(p.stepScalars(k, p.weights), append(st[:], gradient), p.support)
	p.stepped()
	return state(out), out[2:]
}

// advance spends the state before step from, and returns the one before step to.
func (p *pass) advance(st state, from, to int) state {
	for k := from; k < to; k++ {
		st, _ = p.step(st, k, keeping{})
	}
	return st
}

func (p *pass) gradientAt(y *device.Tensor, k int) (gradient *device.Tensor) {
	gradient, p.misfits[k] = p.dataGradient(y)
	return gradient
}

func (p *pass) stepped() {
	device.Must(p.ctx.Err())
	if p.OnStep != nil {
		p.OnStep()
	}
}
