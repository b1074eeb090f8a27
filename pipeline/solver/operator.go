package solver

import (
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// An Operator is a linear map A from volumes to data, and its exact transpose.
// [NewProjector] makes the one for CT.
//
// If it also has the method Support() Array, that is the default [Problem.Support].
type Operator interface {
	// Shapes gives the shapes, and so the order, of the arrays that the other methods get.
	Shapes() (volume, data Shape)
	// Forward sets data, which starts as zeros, to A·volume.
	Forward(data, volume Array)
	// Back sets volume, which starts as zeros, to Aᵀ·data.
	Back(volume, data Array)
}

// A GraphOperator can also run on the device, so that on a GPU no array
// crosses to the host in a step. The solver then uses only its graphs.
type GraphOperator interface {
	Operator
	ForwardGraph(volume *mlx.Node) *mlx.Node
	BackGraph(data *mlx.Node) *mlx.Node
}

// bind makes an operator work on a device's tensors.
func bind(d *device.Device, a Operator) flow.Linear {
	volume, data := a.Shapes()
	l := flow.Linear{Domain: flow.Array{Shape: volume.onDevice(), Space: flow.Volume}, Range: flow.Array{Shape: data.onDevice(), Space: flow.Data}}
	if inGraph, ok := a.(GraphOperator); ok {
		l.Apply = graphMap(d, "project", l.Domain.Shape, inGraph.ForwardGraph)
		l.Transpose = graphMap(d, "backproject", l.Range.Shape, inGraph.BackGraph)
	} else {
		l.Apply, l.Transpose = hostMap(d, data, volume, a.Forward), hostMap(d, volume, data, a.Back)
	}
	return l
}

// hostMap works in the memory that XLA shares on a CPU, and on copies elsewhere.
func hostMap(d *device.Device, to, from Shape, apply func(dst, src Array)) flow.Map {
	return func(t *device.Tensor) *device.Tensor {
		return d.Upload(to.onDevice().Dimensions, func(dst []float32) {
			t.Download(func(src []float32) { apply(Array{to, dst}, Array{from, src}) })
		})
	}
}

func graphMap(d *device.Device, name string, from shapes.Shape, apply func(*mlx.Node) *mlx.Node) flow.Map {
	program := d.Program(name, device.Signature{Tensors: map[string]shapes.Shape{"in": from}}, func(g *device.Graph) {
		g.Output("out", apply(g.Tensor("in")))
	})
	program.Lasting = program.Reads
	return func(t *device.Tensor) *device.Tensor {
		outputs, _ := program.Run(nil, device.Tensors{"in": t.Retain()})
		return outputs["out"]
	}
}
