package flow

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/ct"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/pipeline/internal/exec/device"
)

// A Store holds the volumes of a step's state outside memory.
type Store interface {
	// Source reads an array as it was before this step, and Sink takes it as it is after.
	Source(name string) io.ReaderAt
	Sink(name string) io.WriterAt
	// Expect says that a range of an array's values will soon be read.
	Expect(name string, values ct.Span)
}

// Streaming describes a step whose volumes are in a [Store].
type Streaming struct {
	Store Store
	// Narrow names the volumes of the state that are held as float16.
	Narrow []string
	// Constants reads those constant volumes that are not in memory.
	Constants map[string]io.ReaderAt
	// Back and Forward are the step's two linear stages.
	Back, Forward projector.Stream
}

var errCannotStream = errors.New("only a step with one backprojection, one stage that runs in tiles on a CPU, and one projection, in that order, can keep its volumes on disk")

// Streamed returns the plain step with its three stages on volumes joined into one
// pass: for each band of rows it backprojects, runs the graph, and projects the result.
func (s *Step) Streamed(ctx context.Context, how Streaming) *Schedule {
	isStored := func(name string) bool { return s.State[name].Space == Volume || how.Constants[name] != nil }
	stored := slices.DeleteFunc(s.stateNames(), func(name string) bool { return !isStored(name) })
	onVolumes := func(st stage) bool {
		return slices.ContainsFunc(slices.Concat(st.arrays, st.constants), isStored) || isStored(st.From) || isStored(st.To)
	}
	i := slices.IndexFunc(s.stages, onVolumes)
	if i < 1 || i+1 >= len(s.stages) || slices.ContainsFunc(s.stages[i+2:], onVolumes) {
		panic(errCannotStream)
	}
	back, middle, forward := s.stages[i-1], s.stages[i], s.stages[i+1]
	if back.Build != nil || middle.Build == nil || !middle.plain.Tiled() || !isStored(forward.From) ||
		!slices.Equal(slices.Sorted(maps.Keys(middle.plain.Writes)), stored) {
		panic(errCannotStream)
	}
	p := &streamedPass{Streaming: how, step: s, stored: stored, back: back, forward: forward, graph: middle.plain.Stream(how.Narrow)}
	run := func(scalars Scalars, inputs device.Tensors) (device.Tensors, device.Sums) {
		outputs, totals := p.run(ctx, scalars, inputs)
		return outputs, device.SumsOf(totals)
	}
	ops := slices.Replace(s.plainOps(), i-1, i+2, op{reads: []string{back.From}, writes: []string{forward.To}, run: run})
	return s.schedule(ops, slices.DeleteFunc(s.stateNames(), isStored))
}

type streamedPass struct {
	Streaming
	step          *Step
	stored        []string
	back, forward stage
	graph         *device.Stream
}

func (p *streamedPass) run(ctx context.Context, scalars Scalars, inputs device.Tensors) (device.Tensors, Scalars) {
	// Scratch comes from the device, so that the step's other stages can use its memory.
	// What is freed goes back to the system, since the next arrays have other sizes.
	xla.ReturnFreedMemory()
	defer xla.ReturnFreedMemory()
	scratch := device.Tensors{}
	defer scratch.Release()
	borrow := func(name string, values int) []float32 {
		scratch[name] = p.step.device.Zeros(shapes.Make(dtypes.Float32, values))
		return scratch[name].Values()
	}
	p.Back.Start(borrow("back", p.Back.ScratchLen()), inputs[p.back.From].Values())
	inputs.Release()
	xla.ReturnFreedMemory()
	p.Forward.Start(borrow("forward", p.Forward.ScratchLen()), nil)

	bands, rowLen := p.graph.Bands(), p.graph.RowLen()
	mostRead, mostOwn := 0, 0
	for _, rows := range bands {
		mostRead, mostOwn = max(mostRead, p.graph.Reads(rows).Len()), max(mostOwn, rows.Len())
	}
	backprojected := &band{values: borrow("backprojected", mostRead*rowLen), rowLen: rowLen}
	result := &band{values: borrow("result", mostOwn*rowLen), rowLen: rowLen}
	sources, sinks := p.endpoints(backprojected, result)

	totals := Scalars{}
	for i, rows := range bands {
		device.Must(ctx.Err())
		for _, name := range p.stored {
			next := p.graph.Reads(bands[min(i+1, len(bands)-1)])
			p.Store.Expect(name, ct.Span{Start: next.Start * rowLen, End: next.End * rowLen})
		}
		if values, fresh := backprojected.moveTo(p.graph.Reads(rows)); fresh.Len() > 0 {
			p.Back.Back(values, fresh)
		}
		values, _ := result.moveTo(rows)
		for name, sum := range p.graph.Run(rows, scalars, sources, sinks) {
			totals[name] += sum
		}
		p.Forward.Add(values, rows) // it reads only the support, all of which has been written
	}
	device.Release(scratch["back"])
	delete(scratch, "back")
	xla.ReturnFreedMemory()
	projected := p.step.device.Zeros(p.forward.Linear.Range.Shape)
	p.Forward.Sum(projected.Values())
	return device.Tensors{p.forward.To: projected}, totals
}

func (p *streamedPass) endpoints(backprojected, result *band) (map[string]io.ReaderAt, map[string]io.WriterAt) {
	sources, sinks := map[string]io.ReaderAt{p.back.To: backprojected}, map[string]io.WriterAt{}
	for name, t := range p.step.Values {
		sources[name] = device.Memory(device.Bytes(t.Values()))
	}
	maps.Copy(sources, p.Constants)
	for _, name := range p.stored {
		sources[name], sinks[name] = p.Store.Source(name), p.Store.Sink(name)
	}
	sinks[p.forward.From] = both{result, sinks[p.forward.From]}
	return sources, sinks
}

// A band holds some rows of a volume, and is read and written at the volume's offsets.
type band struct {
	values []float32
	rowLen int
	rows   ct.Span
}

// moveTo takes up later rows. It keeps those that it has, and returns the rest to be filled.
func (b *band) moveTo(rows ct.Span) ([]float32, ct.Span) {
	kept := max(b.rows.End-rows.Start, 0)
	copy(b.values, b.values[(b.rows.Len()-kept)*b.rowLen:][:kept*b.rowLen])
	b.rows = rows
	return b.values[kept*b.rowLen : rows.Len()*b.rowLen], ct.Span{Start: rows.Start + kept, End: rows.End}
}

func (b *band) at(offset int64) []byte {
	return device.Bytes(b.values)[offset-int64(4*b.rows.Start*b.rowLen):]
}

func (b *band) ReadAt(p []byte, offset int64) (int, error) { return copy(p, b.at(offset)), nil }

func (b *band) WriteAt(p []byte, offset int64) (int, error) { return copy(b.at(offset), p), nil }

type both [2]io.WriterAt

func (w both) WriteAt(p []byte, offset int64) (int, error) {
	if n, err := w[0].WriteAt(p, offset); err != nil {
		return n, err
	}
	return w[1].WriteAt(p, offset)
}
