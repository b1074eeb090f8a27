package device

import (
	"fmt"

	"github.com/gomlx/go-xla/pkg/stablehlo"
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/support/xslices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// An executable is one compiled graph. Its inputs are tensors, and then one
// vector that holds all the scalars and a final 1.
type executable struct {
	backends.Executable
	device  *Device
	outputs []shapes.Shape
	// donors are the tensors that outputs may be written over.
	donors []bool
	// By XLA's figures, a run takes so many new bytes for its outputs, and for scratch.
	outputBytes, scratchBytes int64
}

// draft is a graph being built.
type draft struct {
	graph            *mlx.Graph
	tensors, scalars []*mlx.Node
	one              *mlx.Node
	compiled         *sharedProgram
	// amend, unless nil, edits the StableHLO before it is compiled.
	amend  func(*stablehlo.Function)
	donors []bool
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
	e := &executable{device: d, donors: dr.donors}
	if d.gpu {
		dr.amend = func(main *stablehlo.Function) {
			markDonors(main, dr.donors)
			keepPrecision(main)
		}
	}
	for i, output := range outputs {
		outputs[i] = mlx.Identity(output) // GoMLX refuses one node twice
		e.outputs = append(e.outputs, output.Shape())
	}
	dr.graph.Compile(outputs...)
	e.Executable = dr.compiled.Executable
	e.outputBytes = memoryFigure(e.Executable, "Outputs") - memoryFigure(e.Executable, "Aliases")
	e.scratchBytes = memoryFigure(e.Executable, "Temporary")
	d.mu.Lock()
	defer d.mu.Unlock()
	d.programs = append(d.programs, dr.compiled)
	d.usage.ScratchBytes = max(d.usage.ScratchBytes, e.scratchBytes*int64(copies))
	return e
}

// run takes tensors that were made on the given PJRT device. It spoils a donor
// that has only one holder, who must release it.
func (e *executable) run(on backends.DeviceNum, scalars []float64, tensors []*Tensor) []*Tensor {
	vector := xslices.Map(scalars, func(s float64) float32 { return float32(s) })
	vector = append(vector, 1)
	donate, copied := e.donations(tensors)
	e.device.prepare(e.outputBytes+e.scratchBytes+copied, tensors...)
	backend := e.device.backend
	scalarBuffer, err := backend.BufferFromFlatData(on, vector, shapes.Make(dtypes.Float32, len(vector)))
	Must(err)
	inputs := xslices.Map(tensors, func(t *Tensor) backends.Buffer { return t.buffer })
	buffers, err := e.Execute(append(inputs, scalarBuffer), donate, on)
	Must(backend.BufferFinalize(scalarBuffer))
	Must(err)
	outputs := make([]*Tensor, len(buffers))
	for i, buffer := range buffers {
		outputs[i] = e.device.adopt(buffer, e.outputs[i])
	}
	return outputs
}

// donations says which inputs a run gives up, and the bytes of the donors that must be copied instead.
func (e *executable) donations(tensors []*Tensor) (donate []bool, copied int64) {
	if e.donors == nil {
		return nil, 0
	}
	donate = make([]bool, len(tensors)+1) // the scalars come last
	for i, t := range tensors {
		donate[i] = e.donors[i] && t.holders == 1
		if e.donors[i] && !donate[i] {
			copied += t.Bytes()
		}
	}
	return donate, copied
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
		backend backends.Backend
		draft   *draft
	}
)

func (b tappedBackend) Builder(name string) backends.Builder {
	return tappedBuilder{b.Backend.Builder(name), b.Backend, b.draft}
}

func (b tappedBuilder) Compile() (_ backends.Executable, err error) {
	if main := MainFunction(b.Builder); b.draft.amend != nil && main != nil {
		b.draft.amend(main)
	}
	if b.draft.compiled, err = compileShared(b.backend, b.Builder); err != nil {
		return nil, err
	}
	return b.draft.compiled.Executable, nil
}
