package device

import (
	"fmt"
	"reflect"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// An executable is one compiled graph. Its inputs are tensors, and then one
// vector that holds all the scalars and a final 1.
type executable struct {
	backends.Executable
	device  *Device
	outputs []shapes.Shape
}

// draft is a graph being built.
type draft struct {
	graph            *mlx.Graph
	tensors, scalars []*mlx.Node
	one              *mlx.Node
	compiled         backends.Executable
}

func (d *Device) newDraft(name string, tensors []shapes.Shape, scalars int) *draft {
	dr := &draft{}
	dr.graph = mlx.NewGraph(tappedBackend{d.backend, dr}, name)
	for i, shape := range tensors {
		dr.tensors = append(dr.tensors, mlx.Parameter(dr.graph, fmt.Sprint("tensor", i), shape))
	}
	vector := mlx.Parameter(dr.graph, "scalars", shapes.Make(dtypes.Float32, scalars+1))
	element := func(i int) *mlx.Node { return mlx.Reshape(mlx.Slice(vector, mlx.AxisElem(i))) }
	for i := range scalars {
		dr.scalars = append(dr.scalars, element(i))
	}
	dr.one = element(scalars)
	return dr
}

// compile also notes the scratch that so many copies take when run at once.
func (d *Device) compile(dr *draft, outputs []*mlx.Node, copies int) *executable {
	e := &executable{device: d}
	for i, output := range outputs {
		outputs[i] = mlx.Identity(output) // GoMLX refuses one node twice
		e.outputs = append(e.outputs, output.Shape())
	}
	dr.graph.Compile(outputs...)
	e.Executable = dr.compiled
	d.mu.Lock()
	defer d.mu.Unlock()
	d.programs = append(d.programs, e)
	d.usage.ScratchBytes = max(d.usage.ScratchBytes, scratchBytes(e.Executable)*int64(copies))
	return e
}

// run takes tensors that were made on the given PJRT device.
func (e *executable) run(on backends.DeviceNum, scalars []float64, tensors []*Tensor) []*Tensor {
	vector := make([]float32, 0, len(scalars)+1)
	for _, s := range scalars {
		vector = append(vector, float32(s))
	}
	vector = append(vector, 1)
	backend := e.device.backend
	scalarBuffer, err := backend.BufferFromFlatData(on, vector, shapes.Make(dtypes.Float32, len(vector)))
	Must(err)
	inputs := make([]backends.Buffer, 0, len(tensors)+1)
	for _, t := range tensors {
		inputs = append(inputs, t.buffer)
	}
	buffers, err := e.Execute(append(inputs, scalarBuffer), nil, on)
	Must(backend.BufferFinalize(scalarBuffer))
	Must(err)
	outputs := make([]*Tensor, len(buffers))
	for i, buffer := range buffers {
		outputs[i] = e.device.adopt(buffer, e.outputs[i])
	}
	return outputs
}

// A GoMLX graph keeps its executable to itself, and wraps every result in a
// tensor that the collector frees. These two hand the executable to the draft.
type (
	tappedBackend struct {
		backends.Backend
		draft *draft
	}
	tappedBuilder struct {
		backends.Builder
		draft *draft
	}
)

func (b tappedBackend) Builder(name string) backends.Builder {
	return tappedBuilder{b.Backend.Builder(name), b.draft}
}

func (b tappedBuilder) Compile() (compiled backends.Executable, err error) {
	b.draft.compiled, err = b.Builder.Compile()
	return b.draft.compiled, err
}

// scratchBytes reads PJRT's figure, which GoMLX only logs. It is zero for a
// backend that has none.
func scratchBytes(e backends.Executable) int64 {
	value := reflect.ValueOf(e)
	for _, name := range []string{"exec", "OnDeviceMemoryUsageStats", "Temporary"} {
		if value = reflect.Indirect(value); value.Kind() != reflect.Struct {
			return 0
		}
		value = value.FieldByName(name)
	}
	if !value.CanInt() {
		return 0
	}
	return value.Int()
}
