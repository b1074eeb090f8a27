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
	"fewview/customops/sparse"
	"fewview/customops/xla"
	"fewview/pipeline/internal/exec/device"
)

// A Store holds the volumes of a step's state, in the order of a sparse layout.
type Store interface {
	// Source reads a volume as it was before this step. Sink takes it as it is after, and Result reads that.
	Source(name string) io.ReaderAt
	Sink(name string) io.WriterAt
	Result(name string) io.ReaderAt
	// Expect says that some values of the sources will soon be read.
	Expect(values ct.Span)
	// Commit says that so many rows are done, and gives the step's sums so far. Done returns what it said last.
	Commit(rows int, sums Scalars) error
	Done() (rows int, sums Scalars)
}

// Streaming describes a step whose volumes are in a [Store].
type Streaming struct {
	Layout *sparse.Layout
	// Narrow names the volumes of the state that are held as float16.
	Narrow []string
	// Constants reads those constant volumes that are not in memory. They hold every voxel.
	Constants map[string]io.ReaderAt
	// Back and Forward are the step's two linear stages.
	Back, Forward projector.Stream
	// Frugal hands freed memory back to the system, since the next arrays have other sizes. That takes time.
	Frugal bool
}

var errCannotStream = errors.New("only a step with one backprojection, one stage that runs in tiles on a CPU, and one projection, in that order, can keep its volumes on disk")

// A Streamed step has its three stages on volumes joined into one pass: for
// each band of rows it backprojects, runs the graph, and projects the result.
type Streamed struct {
	Streaming
	*device.Stream
	// Stored names the volumes of the state.
	Stored []string

	step          *Step
	back, forward stage
	// pass is the place of the backprojection among the stages.
	pass int
}

// Streamed examines the step, and compiles its stage on volumes.
func (s *Step) Streamed(how Streaming) *Streamed {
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
	return &Streamed{how, middle.plain.Stream(how.Layout, how.Narrow, append(slices.Clone(stored), back.To)), stored, s, back, forward, i - 1}
}

// Schedules returns the stages before the pass, which leave only the arrays that the rest
// reads, and that rest. Its pass starts from where the store says, with the sums that the store has.
func (s *Streamed) Schedules(ctx context.Context, store Store) (before, rest *Schedule) {
	run := func(scalars Scalars, inputs device.Tensors) (device.Tensors, device.Sums) {
		projected := s.run(ctx, store, scalars, inputs)
		_, totals := store.Done()
		return device.Tensors{s.forward.To: projected}, device.SumsOf(totals)
	}
	ops := slices.Replace(s.step.plainOps(), s.pass, s.pass+3, op{reads: []string{s.back.From}, writes: []string{s.forward.To}, run: run})
	inMemory := slices.DeleteFunc(s.step.stateNames(), func(name string) bool { return slices.Contains(s.Stored, name) })
	rest = s.step.schedule(ops[s.pass:], inMemory)
	return s.step.schedule(ops[:s.pass], rest.Reads), rest
}

// Shape is that of an array that the pass, or a stage after it, reads.
func (s *Streamed) Shape(name string) shapes.Shape { return s.back.before[name].Shape }

// Project returns the projection of what a store's sink has taken.
func (s *Streamed) Project(ctx context.Context, store Store) *device.Tensor {
	memory := s.newScratch()
	defer memory.release()
	s.Forward.Start(memory.borrow("forward", s.Forward.ScratchLen()), nil)
	s.projectDone(ctx, store, s.newBand(memory, "result", func(rows ct.Span) ct.Span { return rows }), s.Layout.Dimensions()[0])
	return s.sum()
}

func (s *Streamed) projectDone(ctx context.Context, store Store, result *band, done int) {
	for _, rows := range s.Bands() {
		if rows.End <= done {
			device.Must(ctx.Err())
			values, _ := result.moveTo(rows)
			_, err := store.Result(s.forward.From).ReadAt(device.Bytes(values), 4*int64(s.Layout.Offset(rows.Start, 0)))
			device.Must(err)
			s.Forward.Add(values, rows)
		}
	}
}

func (s *Streamed) sum() *device.Tensor {
	projected := s.step.device.Zeros(s.forward.Linear.Range.Shape)
	s.Forward.Sum(projected.Values())
	return projected
}

func (s *Streamed) run(ctx context.Context, store Store, scalars Scalars, inputs device.Tensors) *device.Tensor {
	memory := s.newScratch()
	defer memory.release()
	s.Back.Start(memory.borrow("back", s.Back.ScratchLen()), inputs[s.back.From].Values())
	inputs.Release()
	s.Forward.Start(memory.borrow("forward", s.Forward.ScratchLen()), nil)
	backprojected := s.newBand(memory, "backprojected", s.Reads)
	result := s.newBand(memory, "result", func(rows ct.Span) ct.Span { return rows })
	sources, sinks := s.endpoints(store, backprojected, result)

	done, totals := store.Done()
	s.projectDone(ctx, store, result, done)
	bands := slices.DeleteFunc(s.Bands(), func(rows ct.Span) bool { return rows.End <= done })
	for i, rows := range bands {
		device.Must(ctx.Err())
		store.Expect(s.Layout.Values(s.Reads(bands[min(i+1, len(bands)-1)])))
		if values, fresh := backprojected.moveTo(s.Reads(rows)); fresh.Len() > 0 {
			s.Back.Back(values, fresh)
		}
		values, _ := result.moveTo(rows)
		for name, sum := range s.Run(rows, scalars, sources, sinks) {
			totals[name] += sum
		}
		if done = s.Layout.Dimensions()[0]; i+1 < len(bands) {
			done = bands[i+1].Start
		}
		device.Must(store.Commit(done, totals))
		s.Forward.Add(values, rows)
	}
	memory.release("back", "backprojected", "result")
	return s.sum()
}

func (s *Streamed) endpoints(store Store, backprojected, result *band) (map[string]io.ReaderAt, map[string]io.WriterAt) {
	sources, sinks := map[string]io.ReaderAt{s.back.To: backprojected}, map[string]io.WriterAt{}
	for name, t := range s.step.Values {
		sources[name] = device.Memory(device.Bytes(t.Values()))
	}
	maps.Copy(sources, s.Constants)
	for _, name := range s.Stored {
		sources[name], sinks[name] = store.Source(name), store.Sink(name)
	}
	sinks[s.forward.From] = both{result, sinks[s.forward.From]}
	return sources, sinks
}

// scratch comes from the device, so that the step's other stages can use its memory.
type scratch struct {
	*Streamed
	held device.Tensors
}

func (s *Streamed) newScratch() scratch { return scratch{s, device.Tensors{}} }

func (s scratch) borrow(name string, values int) []float32 {
	s.giveBack()
	s.held[name] = s.step.device.Zeros(shapes.Make(dtypes.Float32, max(values, 1)))
	return s.held[name].Values()
}

// release frees the named arrays, or else all.
func (s scratch) release(names ...string) {
	drop(s.held, func(name string) bool { return names == nil || slices.Contains(names, name) })
	s.giveBack()
}

func (s scratch) giveBack() {
	if s.Frugal {
		xla.ReturnFreedMemory()
	}
}
