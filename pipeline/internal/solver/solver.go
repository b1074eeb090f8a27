// Package solver runs the graphs of package graph on a device: one
// reconstruction problem, its solves, and their derivatives.
//
// Go drives the outer loop. A step is one projector pair and one compiled
// program, whose weights are inputs, so nothing recompiles during a search.
package solver

import (
	"context"
	"errors"
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/config"
	"fewview/ct"
	"fewview/customops"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/pipeline/internal/device"
)

// Problem is one reconstruction, but for its weights.
type Problem struct {
	Data   *ct.Projections
	Grid   ct.Grid
	Config config.Config
	Device device.Options
	// LeastBeta, if above this problem's own β, is used in its place.
	LeastBeta float64
}

// A Solver holds a problem on a device. It is not safe for concurrent use.
type Solver struct {
	// OnStep, unless nil, is called after each outer step, forward or reverse.
	OnStep func()

	device    *device.Device
	config    config.Config
	grid      ct.Grid
	layout    projector.Layout
	penalty   *Penalty
	projector Projector
	projectOn func(ct.Geometry) Projector

	data, support *device.Tensor
	dataNorm      float64
	beta          float64
	meanLevel     float64
	momenta       []float64
	programs      map[string]*device.Program
}

// New uploads a problem and estimates its step. Close the solver when done.
func New(ctx context.Context, rt *xla.Runtime, p Problem) (_ *Solver, err error) {
	s := &Solver{
		device: device.New(rt, p.Device), config: p.Config, grid: p.Grid, layout: projector.LayoutFor(p.Grid),
		momenta: graph.Momenta(p.Config.Solver.Iterations), programs: map[string]*device.Program{},
	}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	defer device.Catch(&err)
	if s.penalty, err = NewPenalty(rt, p.Config.Regularizer.Kind, p.Grid); err != nil {
		return nil, err
	}
	s.projectOn = s.projectorMaker(ProjectorFor(p.Config, rt), p.Device.Threads)
	s.projector = s.projectOn(p.Data.Geometry)
	s.data = s.uploadProjections(p.Data)
	s.dataNorm = norm(p.Data.Data)
	s.support = s.uploadSupport()
	s.estimateBeta(ctx)
	s.beta = max(s.beta, p.LeastBeta)
	return s, nil
}

// Close frees the device's memory.
func (s *Solver) Close() { s.device.Close() }

// Beta is the bound on ‖A‖² whose inverse is the step.
func (s *Solver) Beta() float64 { return s.beta }

// Penalty describes the regularizer.
func (s *Solver) Penalty() *Penalty { return s.penalty }

// Usage reports what the device has done.
func (s *Solver) Usage() device.Usage { return s.device.Usage() }

// TypicalLambda is the order of magnitude of a useful λ. The prox moves a voxel
// by about λ/β in a step, which should be a small part of the attenuation.
// On simulated parts the best λ is 0.6 to 4 times this; mostly empty scans need more.
func (s *Solver) TypicalLambda() float64 {
	const part = 3e-3
	return max(part*s.meanLevel, 1e-9) * s.beta
}

// estimateBeta runs the power method on AᵀWA. Its leading eigenvector is smooth
// and positive, so it starts from a constant.
func (s *Solver) estimateBeta(ctx context.Context) {
	const mostSteps, settled, margin = 30, 1e-3, 1.05
	rescale := s.program("power", func(in device.Inputs) device.Outputs {
		image, x := customops.Field{in.Tensors[0]}, customops.Field{in.Tensors[1]}
		return device.Outputs{Tensors: image.Scale(in.Scalars[0]), Scalars: []*mlx.Node{image.Inner(image), x.Inner(x)}}
	})
	x := s.insideSupport()
	s.meanLevel = s.bestConstant(x)
	estimate := 0.0
	for range mostSteps {
		device.Must(ctx.Err())
		scale := 1.0
		if estimate > 0 {
			scale = 1 / estimate
		}
		next, squares := rescale.Consume([]float64{scale}, []*device.Tensor{s.normal(x), x})
		previous := estimate
		x, estimate = next[0], math.Sqrt(squares[0]/squares[1])
		if !(estimate > 0) {
			panic(ct.InputErrorf("no ray crosses the grid; check the detector's offsets, grid.size and grid.slices"))
		}
		if estimate-previous < settled*estimate {
			break
		}
	}
	device.Release(x)
	s.beta = margin * estimate
}

// bestConstant is the multiple of a volume that fits the data best.
func (s *Solver) bestConstant(x *device.Tensor) float64 {
	fit := s.program("fit", func(in device.Inputs) device.Outputs {
		shadow := customops.Field{in.Tensors[0]}
		return device.Outputs{Scalars: []*mlx.Node{shadow.Inner(in.Tensors[1:]), shadow.Inner(shadow)}}
	})
	_, sums := fit.Consume(nil, []*device.Tensor{s.projector.Forward(x)}, s.data)
	return sums[0] / sums[1]
}

// dataGradient returns AᵀW(Ay − v), and ‖Ay − v‖/‖v‖.
func (s *Solver) dataGradient(y *device.Tensor) (*device.Tensor, float64) {
	residual, misfit := s.residual(y)
	defer device.Release(residual)
	return s.projector.Back(residual), misfit
}

func (s *Solver) residual(y *device.Tensor) (weighted *device.Tensor, misfit float64) {
	program := s.program("residual", func(in device.Inputs) device.Outputs {
		data := in.Tensors[1]
		r := mlx.Sub(in.Tensors[0], data)
		return device.Outputs{Tensors: []*mlx.Node{s.dataTerm()(r, data)}, Scalars: []*mlx.Node{mlx.L2NormSquare(r)}}
	})
	out, squares := program.Consume(nil, []*device.Tensor{s.projector.Forward(y)}, s.data)
	misfit = math.Sqrt(squares[0]) / max(s.dataNorm, 1e-30)
	// From zero the misfit starts at 1, and a sound solve stays near or under it.
	const diverged = 1e3
	if math.IsNaN(misfit) || math.IsInf(misfit, 0) {
		panic(errors.New("the solve produced a NaN or an overflow; check the scan's values, and any regularizer of your own with regularizertest"))
	}
	if misfit > diverged {
		panic(errors.New("the solve diverged: its misfit is a thousand times the data; check any regularizer of your own with regularizertest"))
	}
	return out[0], misfit
}

// normal returns AᵀWAy.
func (s *Solver) normal(y *device.Tensor) *device.Tensor {
	shadow := s.projector.Forward(y)
	if s.config.DataTerm != config.DataTermLeastSquares {
		weigh := s.program("weigh", func(in device.Inputs) device.Outputs {
			return device.Outputs{Tensors: []*mlx.Node{s.dataTerm()(in.Tensors[0], in.Tensors[1])}}
		})
		out, _ := weigh.Consume(nil, []*device.Tensor{shadow}, s.data)
		shadow = out[0]
	}
	defer device.Release(shadow)
	return s.projector.Back(shadow)
}

func (s *Solver) dataTerm() graph.DataTerm {
	if s.config.DataTerm == config.DataTermWeighted {
		return graph.PhotonWeighted
	}
	return graph.LeastSquares
}

// program returns the solver's one program of that name.
func (s *Solver) program(name string, build func(device.Inputs) device.Outputs) *device.Program {
	if s.programs[name] == nil {
		s.programs[name] = s.device.Program(name, build)
	}
	return s.programs[name]
}

func norm(values []float32) float64 {
	sum := 0.0
	for _, v := range values {
		sum += float64(v) * float64(v)
	}
	return math.Sqrt(sum)
}
