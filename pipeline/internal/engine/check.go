package engine

import (
	"math"

	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/floats"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/solver"
)

// CheckProjectors returns the relative difference between ⟨Ax, y⟩ and ⟨x, Aᵀy⟩
// for the configured projector, and that between the graph and native Ax.
func (e Engine) CheckProjectors(volume *ct.Volume, projections *ct.Projections) (adjoint, agreement float64, err error) {
	defer device.Catch(&err)
	a, err := solver.NewGraphProjector(projections.Geometry, volume.Grid, 1)
	device.Must(err)
	volumeShape, dataShape := a.Shapes()
	x, err := solver.FromVolume(volume).In(volumeShape)
	device.Must(err)
	y, err := solver.FromProjections(projections).In(dataShape)
	device.Must(err)
	inGraph := func(apply func(*mlx.Node) *mlx.Node, in solver.Array) []float32 {
		input := tensors.FromFlatDataAndDimensions(in.Data, in.Shape[0].Len, in.Shape[1].Len, in.Shape[2].Len)
		return tensors.MustCopyFlatData[float32](mlx.MustExecOnce(e.Runtime.Backend, apply, input))
	}
	forward, back := solver.NewArray(dataShape), solver.NewArray(volumeShape)
	a.Forward(forward, x)
	a.Back(back, y)
	native, graphForward := widen(forward.Data), inGraph(a.ForwardGraph, x)
	if e.ProjectorOn(e.Runtime.Device) == config.ProjectorGraph {
		forward.Data, back.Data = graphForward, inGraph(a.BackGraph, y)
	}
	adjoint = math.Abs(floats.Dot(widen(forward.Data), widen(y.Data))/floats.Dot(widen(x.Data), widen(back.Data)) - 1)
	return adjoint, floats.Distance(widen(graphForward), native, 2) / floats.Norm(native, 2), nil
}

func widen(narrow []float32) []float64 {
	wide := make([]float64, len(narrow))
	for i, value := range narrow {
		wide[i] = float64(value)
	}
	return wide
}
