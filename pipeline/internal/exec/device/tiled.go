package device

import (
	"slices"
	"sync"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops/sparse"
	"fewview/pipeline/internal/exec/tile"
)

// tiled runs a program on one box of the volume at a time, so that its scratch
// does not grow with the volume and mostly stays in the cache.
type tiled struct {
	device *Device
	// executable is nil if a twin runs the tiles.
	executable *executable
	Tiling
	all    box
	length int // of a line
	// down is the rows that a tile reads beyond its own, and across the lines.
	down, across tile.Halo
	// tiles are in the order of their rows. Those at the far edges may pass them.
	tiles, skipped []box

	inputs     []input
	numOutputs int
	numSums    int
	workers    []tileWorker
}

type input struct {
	shape shapes.Shape
	halo  tile.Halo
}

func newTiled(p *Program, how packing) *tiled {
	t := &tiled{device: p.device, numOutputs: len(p.Writes), numSums: len(p.sums)}
	t.cut(p, how.layout)
	workers := min(p.device.options.Threads, len(t.tiles))
	if p.Twin == nil {
		t.compile(p, how.narrow, workers)
		return t
	}
	spare := &sync.Pool{New: func() any { return &writeLog{data: make([]byte, 0, 4*t.Rows*t.Lines*t.length)} }}
	for range workers {
		t.workers = append(t.workers, &twinWorker{program: p, run: p.Twin(how.layout), spare: spare})
	}
	return t
}

func (t *tiled) compile(p *Program, narrow []string, workers int) {
	dtypeOf := func(name string) dtypes.DType {
		if slices.Contains(narrow, name) {
			return dtypes.Float16
		}
		return dtypes.Float32
	}
	windowShape := func(dtype dtypes.DType, down tile.Halo) shapes.Shape {
		return shapes.Make(dtype, (t.Rows+down.Width())*(t.Lines+t.across.Width())*t.length+p.plan.Tail)
	}
	var windows []shapes.Shape
	for i, name := range p.Reads {
		in := input{p.signature.Tensors[name], p.plan.InputHalo(i)}
		t.inputs = append(t.inputs, in)
		windows = append(windows, windowShape(dtypeOf(name), in.halo))
	}
	for range 3 {
		windows = append(windows, windowShape(dtypes.Bool, t.down))
	}

	d := p.device
	dr := d.newDraft(p.name, windows, len(p.signature.Scalars))
	in := tile.Windows{Rows: t.Rows, Scalars: dr.scalars, HasNext: [3]*mlx.Node(dr.tensors[len(p.Reads):]), One: dr.one}
	for _, window := range dr.tensors[:len(p.Reads)] {
		in.Tensors = append(in.Tensors, mlx.ConvertDType(window, dtypes.Float32))
	}
	for _, own := range t.tiles {
		in.Terms += own.intersect(t.all).area() * t.length
	}
	results := p.plan.Build(in)
	for i, name := range sortedKeys(p.Writes) {
		results[i] = mlx.ConvertDType(results[i], dtypeOf(name))
	}
	t.executable = d.compile(dr, results, workers)
	for i := range workers {
		// Workers that shared a PJRT device would wait for each other.
		t.workers = append(t.workers, t.newWorker(backends.DeviceNum(i%d.backend.NumDevices()), windows))
	}
}

// cut chooses the tiles, and lays the program's plan out for them.
func (t *tiled) cut(p *Program, streamed *sparse.Layout) {
	dimensions, options := [3]int(p.volume.Dimensions), p.device.options
	t.all = box{ct.Span{End: dimensions[0]}, ct.Span{End: dimensions[1]}}
	t.length = dimensions[2]
	t.Tiling = TilingFor(dimensions, p.plan.WidestHalo().Width(), options.Threads)
	if streamed != nil {
		t.Tiling = BandTiling(dimensions, p.plan.WidestHalo().Width(), p.Twin != nil)
	}
	if options.Tiling != (Tiling{}) {
		t.Tiling = options.Tiling
		t.Lines = min(t.Lines, dimensions[1])
	}
	if t.Lines < dimensions[1] {
		t.across = p.plan.Across
	}
	p.plan.SetLines(t.Lines + t.across.Width())
	t.down = p.plan.WidestHalo()

	needed := func(box) bool { return true }
	if streamed != nil {
		needed = func(own box) bool { return own.intersect(t.all).touches(streamed.Held) }
	} else if p.Support != nil && p.Support.Dimensions == dimensions {
		reach := max(t.down.Before, t.down.After, p.plan.Across.Before, p.plan.Across.After)
		margin := tile.Halo{Before: reach, After: reach}
		needed = func(own box) bool { return own.grow(margin, margin).intersect(t.all).touches(p.Support.Spans) }
	}
	for row := 0; row < dimensions[0]; row += t.Rows {
		for line := 0; line < dimensions[1]; line += t.Lines {
			own := box{ct.Span{Start: row, End: row + t.Rows}, ct.Span{Start: line, End: line + t.Lines}}
			if !needed(own) {
				t.skipped = append(t.skipped, own)
			} else {
				t.tiles = append(t.tiles, own)
			}
		}
	}
}

func (t *tiled) run(scalars []float64, inputs []*Tensor) ([]*Tensor, []float64) {
	volume := shapes.Make(dtypes.Float32, t.all.rows.Len(), t.all.lines.Len(), t.length)
	var outputs []*Tensor
	s := &sweep{tiled: t, tiles: t.tiles, scalars: scalars}
	for _, in := range inputs {
		s.sources = append(s.sources, Memory(in.bytes()))
		if len(outputs) < t.numOutputs && in.holders == 1 && in.shape.Equal(volume) {
			outputs = append(outputs, in.Retain())
		}
	}
	reused := len(outputs)
	s.overwrites = reused > 0
	for len(outputs) < t.numOutputs {
		outputs = append(outputs, t.device.allocate(0, volume))
	}
	for _, out := range outputs {
		s.sinks = append(s.sinks, Memory(out.bytes()))
	}
	sums := s.run()
	for _, out := range outputs[:reused] {
		for _, own := range t.skipped {
			t.eachRun(own, own, func(_, inVolume, n int) { clear(values[float32](out)[inVolume:][:n]) })
		}
	}
	return outputs, sums
}
