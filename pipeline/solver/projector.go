package solver

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops/projector"
)

// NewProjector returns the X-ray transform of a grid, which runs on so many of
// the CPU's threads. Its support is the grid's.
func NewProjector(geometry ct.Geometry, grid ct.Grid, threads int) (Operator, error) {
	return newNativeProjector(geometry, grid, threads)
}

// NewGraphProjector returns the same transform as a graph. Choose it on a GPU;
// on a CPU it is much slower.
func NewGraphProjector(geometry ct.Geometry, grid ct.Grid, threads int) (GraphOperator, error) {
	native, err := newNativeProjector(geometry, grid, threads)
	if err != nil {
		return nil, err
	}
	inGraph, err := projector.NewGraph(geometry, grid)
	return graphProjector{native, inGraph}, err
}

type nativeProjector struct {
	native   *projector.Native
	geometry ct.Geometry
	grid     ct.Grid
	threads  int
}

func newNativeProjector(geometry ct.Geometry, grid ct.Grid, threads int) (nativeProjector, error) {
	native, err := projector.NewNative(geometry, grid, threads)
	return nativeProjector{native, geometry, grid, threads}, err
}

func (p nativeProjector) Shapes() (volume, data Shape) {
	volume, data = VolumeShape(p.grid.NZ, p.grid.NY, p.grid.NX), projectionShape(p.geometry)
	if p.native.Layout() == projector.SlicesLast {
		return Shape{volume[1], volume[2], volume[0]}, Shape{data[0], data[2], data[1]}
	}
	return Shape{volume[1], volume[0], volume[2]}, data
}

func (p nativeProjector) Forward(data, volume Array) { p.native.Forward(data.Data, volume.Data) }

func (p nativeProjector) Back(volume, data Array) { p.native.Back(volume.Data, data.Data) }

// Support is one slice, which stands for them all.
func (p nativeProjector) Support() Array {
	support := NewArray(VolumeShape(1, p.grid.NY, p.grid.NX))
	for row := range p.grid.NY {
		span := p.grid.Supported(row)
		for column := span.Start; column < span.End; column++ {
			support.Data[row*p.grid.NX+column] = 1
		}
	}
	return support
}

type graphProjector struct {
	nativeProjector
	graph *projector.Graph
}

func (p graphProjector) ForwardGraph(volume *mlx.Node) *mlx.Node { return p.graph.Forward(volume) }

func (p graphProjector) BackGraph(data *mlx.Node) *mlx.Node { return p.graph.Back(data) }

// scanOf returns what one of this file's operators was made for.
func scanOf(a Operator) (_ ct.Geometry, _ ct.Grid, ours bool) {
	if inGraph, ok := a.(graphProjector); ok {
		a = inGraph.nativeProjector
	}
	native, ours := a.(nativeProjector)
	return native.geometry, native.grid, ours
}

// projectorLike returns an operator of the same kind as one of this file's, for another scan.
func projectorLike(a Operator, geometry ct.Geometry, grid ct.Grid) (Operator, error) {
	if inGraph, ok := a.(graphProjector); ok {
		return NewGraphProjector(geometry, grid, inGraph.threads)
	}
	return NewProjector(geometry, grid, a.(nativeProjector).threads)
}
