//go:build gpu

package gpucompile

import (
	"fmt"
	"strings"
	"sync"

	"github.com/gomlx/go-xla/pkg/stablehlo"
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/pipeline/internal/exec/device"
)

// A card is a backend that compiles each program for an A100. A run computes
// nothing, but counts the work and the memory that it would take.
type card struct {
	// Backend only writes the StableHLO.
	backends.Backend
	compiler *compiler

	mu sync.Mutex // programs are compiled several at once
	// programs has the figures of each, under its name.
	programs map[string]figures
	done     work
	// held is the bytes of the buffers. peak also counts the scratch of a run.
	held, peak int64
	// fetches counts the copies to the host.
	fetches int
}

type buffer struct{ bytes int64 }

func (c *card) allocate(bytes int64) *buffer {
	c.held += bytes
	c.peak = max(c.peak, c.held)
	return &buffer{bytes}
}

func (c *card) HasSharedBuffers() bool { return false }

func (c *card) BufferFromFlatData(_ backends.DeviceNum, _ any, shape shapes.Shape) (backends.Buffer, error) {
	return c.allocate(int64(shape.Size() * shape.DType.Size())), nil
}

func (c *card) BufferFinalize(b backends.Buffer) error {
	c.held -= b.(*buffer).bytes
	b.(*buffer).bytes = 0
	return nil
}

// BufferToFlatData gives ones, with which the solver's checks pass.
func (c *card) BufferToFlatData(_ backends.Buffer, flat any) error {
	c.fetches++
	values, _ := flat.([]float32)
	for i := range values {
		values[i] = 1
	}
	return nil
}

func (c *card) Builder(name string) backends.Builder { return builder{c.Backend.Builder(name), c} }

type builder struct {
	backends.Builder
	card *card
}

func (b builder) Compile() (backends.Executable, error) {
	main := device.MainFunction(b.Builder)
	text, err := main.Builder.Build()
	if err != nil {
		return nil, err
	}
	b.card.mu.Lock()
	defer b.card.mu.Unlock()
	f, err := b.card.compiler.figuresOf(string(text))
	if err != nil {
		return nil, fmt.Errorf("compiling %q: %w", b.Name(), err)
	}
	if strings.Contains(string(text), "precision DEFAULT") {
		return nil, fmt.Errorf("%q has a matrix product that a GPU would round to TF32", b.Name())
	}
	b.card.programs[b.Name()] = f
	e := &executable{card: b.card, main: main, figures: f}
	e.exec.OnDeviceMemoryUsageStats = f.memory
	return e, nil
}

type executable struct {
	backends.Executable
	card    *card
	main    *stablehlo.Function
	figures figures
	// exec is where package device looks for the figures of GoMLX's executable.
	exec struct{ OnDeviceMemoryUsageStats memory }
}

func (*executable) Finalize() {}

func (e *executable) Execute(inputs []backends.Buffer, donate []bool, _ backends.DeviceNum) (outputs []backends.Buffer, err error) {
	c := e.card
	c.done.add(e.figures.work, 1)
	// A donor that is not given up is copied. XLA does not say which donors it
	// took, so as many as possible are taken to be those.
	var kept int64
	for i, input := range inputs {
		if e.main.Inputs[i].Attributes != nil && !donate[i] {
			kept += input.(*buffer).bytes
		}
	}
	c.peak = max(c.peak, c.held+e.figures.Temporary+e.figures.Outputs-max(e.figures.Aliases-kept, 0))
	for i, given := range donate {
		if given {
			_ = c.BufferFinalize(inputs[i])
		}
	}
	for _, output := range e.main.Outputs {
		outputs = append(outputs, c.allocate(int64(output.Shape().Size()*output.Shape().DType.Size())))
	}
	return outputs, nil
}
