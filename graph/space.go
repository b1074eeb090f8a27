package graph

import (
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Space describes the volumes of one graph. They have three axes, in the order
// that suits the projector.
type Space struct {
	Graph *mlx.Graph
	Shape shapes.Shape
	// X, Y and Z are the tensor axes that columns, rows and slices run along.
	X, Y, Z int
	// Stencil takes the differences. A regularizer made of those and of
	// pointwise operations runs in tiles, which is several times faster.
	*customops.Stencil
}

// Axes lists the tensor axes of x, y and z, leaving out any that is one voxel long.
func (s Space) Axes() []int {
	var axes []int
	for _, axis := range []int{s.X, s.Y, s.Z} {
		if s.Shape.Dim(axis) > 1 {
			axes = append(axes, axis)
		}
	}
	return axes
}

// Scalar returns a constant of the volumes' precision.
func (s Space) Scalar(value float64) *mlx.Node { return mlx.Scalar(s.Graph, s.Shape.DType, value) }
