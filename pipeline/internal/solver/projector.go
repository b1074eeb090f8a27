package solver

import (
	"math"

	"gonum.org/v1/gonum/floats"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/pipeline/internal/device"
)

// A Projector is A and its exact transpose. The caller holds what they return.
type Projector interface {
	Forward(volume *device.Tensor) *device.Tensor
	Back(projections *device.Tensor) *device.Tensor
}

// ProjectorFor settles projector: auto.
func ProjectorFor(c config.Config, rt *xla.Runtime) config.Projector {
	switch {
	case c.Projector != config.ProjectorAuto:
		return c.Projector
	case rt.Device == xla.CUDA:
		return config.ProjectorGraph
	default:
		return config.ProjectorNative
	}
}

func (s *Solver) projectorMaker(kind config.Projector, threads int) func(ct.Geometry) Projector {
	if kind == config.ProjectorGraph {
		return func(geometry ct.Geometry) Projector {
			p, err := projector.NewGraph(geometry, s.grid)
			device.Must(err)
			return graphProjector{s.unary("project", p.Forward), s.unary("backproject", p.Back)}
		}
	}
	return func(geometry ct.Geometry) Projector {
		p, err := projector.NewNative(geometry, s.grid, max(threads, 1))
		device.Must(err)
		return nativeProjector{p, s.device, s.layout.VolumeShape(s.grid), s.layout.ProjectionShape(geometry)}
	}
}

// nativeProjector works in the memory that XLA shares on a CPU.
type nativeProjector struct {
	native              *projector.Native
	device              *device.Device
	volume, projections [3]int
}

func (p nativeProjector) Forward(volume *device.Tensor) *device.Tensor {
	return p.device.Upload(p.projections[:], func(dst []float32) {
		volume.Download(func(src []float32) { p.native.Forward(dst, src) })
	})
}

func (p nativeProjector) Back(projections *device.Tensor) *device.Tensor {
	return p.device.Upload(p.volume[:], func(dst []float32) {
		projections.Download(func(src []float32) { p.native.Back(dst, src) })
	})
}

// graphProjector keeps everything on the device.
type graphProjector struct {
	forward, back func(*device.Tensor) *device.Tensor
}

func (p graphProjector) Forward(volume *device.Tensor) *device.Tensor { return p.forward(volume) }

func (p graphProjector) Back(projections *device.Tensor) *device.Tensor { return p.back(projections) }

func (s *Solver) unary(name string, f func(*mlx.Node) *mlx.Node) func(*device.Tensor) *device.Tensor {
	program := s.device.Program(name, func(in device.Inputs) device.Outputs {
		return device.Outputs{Tensors: []*mlx.Node{f(in.Tensors[0])}}
	})
	return func(t *device.Tensor) *device.Tensor {
		out, _ := program.Run(nil, t)
		return out[0]
	}
}

// CheckProjectors returns the relative difference between ⟨Ax, y⟩ and ⟨x, Aᵀy⟩
// for the solver's projector, and that between the graph and native Ax.
func (s *Solver) CheckProjectors(x *ct.Volume, y *ct.Projections) (adjoint, agreement float64, err error) {
	defer device.Catch(&err)
	values := func(t *device.Tensor) (wide []float64) {
		t.Download(func(narrow []float32) {
			for _, value := range narrow {
				wide = append(wide, float64(value))
			}
		})
		return wide
	}
	volume, projections := s.uploadVolume(x), s.uploadProjections(y)
	results := []*device.Tensor{s.projector.Forward(volume), s.projector.Back(projections)}
	for _, kind := range []config.Projector{config.ProjectorGraph, config.ProjectorNative} {
		results = append(results, s.projectorMaker(kind, 1)(y.Geometry).Forward(volume))
	}
	defer device.Release(append(results, volume, projections)...)
	native := values(results[3])
	return math.Abs(floats.Dot(values(results[0]), values(projections))/floats.Dot(values(volume), values(results[1])) - 1),
		floats.Distance(values(results[2]), native, 2) / floats.Norm(native, 2), nil
}
