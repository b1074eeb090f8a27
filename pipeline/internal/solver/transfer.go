package solver

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops/projector"
	"fewview/pipeline/internal/device"
)

func volumeShape(grid ct.Grid) shapes.Shape {
	dimensions := projector.LayoutFor(grid).VolumeShape(grid)
	return shapes.Make(dtypes.Float32, dimensions[:]...)
}

func (s *Solver) uploadVolume(v *ct.Volume) *device.Tensor {
	return s.device.Upload(volumeShape(s.grid).Dimensions, func(dst []float32) { s.layout.PackVolume(dst, v) })
}

func (s *Solver) downloadVolume(t *device.Tensor) *ct.Volume {
	v := ct.NewVolume(s.grid)
	t.Download(func(src []float32) { s.layout.UnpackVolume(v, src) })
	return v
}

func (s *Solver) uploadProjections(p *ct.Projections) *device.Tensor {
	dimensions := s.layout.ProjectionShape(p.Geometry)
	return s.device.Upload(dimensions[:], func(dst []float32) { s.layout.PackProjections(dst, p) })
}

// uploadSupport returns one slice that is 1 inside the support.
func (s *Solver) uploadSupport() *device.Tensor {
	dimensions := s.layout.VolumeShape(s.grid.Slab(ct.Span{End: 1}))
	return s.device.Upload(dimensions[:], func(dst []float32) {
		for row := range s.grid.NY {
			for span, column := s.grid.Supported(row), 0; column < span.Len(); column++ {
				dst[row*s.grid.NX+span.Start+column] = 1
			}
		}
	})
}

// insideSupport returns a volume that is 1 inside the support, made on the device.
func (s *Solver) insideSupport() *device.Tensor { return s.filled(1) }

func (s *Solver) zeros() *device.Tensor { return s.filled(0) }

func (s *Solver) filled(value float64) *device.Tensor {
	fill := s.program("fill", func(in device.Inputs) device.Outputs {
		return device.Outputs{Tensors: []*mlx.Node{mlx.BroadcastToShape(mlx.Mul(in.Scalars[0], in.Tensors[0]), volumeShape(s.grid))}}
	})
	out, _ := fill.Run([]float64{value}, s.support)
	return out[0]
}
