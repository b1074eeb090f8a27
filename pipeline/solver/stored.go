package solver

import (
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"gonum.org/v1/gonum/floats"

	"fewview/ct"
	"fewview/customops/sparse"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/store/statefile"
)

// A DiskSolution is a [Solution] whose volume is still where it was solved, in files or in memory. Close it when done.
type DiskSolution struct {
	// Solution has no Volume.
	Solution
	state   *statefile.State
	volume  storedArray
	threads int
}

func (d *DiskSolution) norm() float64 {
	squares := make([]float64, d.volume.shape[0].Len)
	inRuns(len(squares), d.threads, func(rows ct.Span) {
		from := d.volume.reader(d.volume.shape)
		for row := rows.Start; row < rows.End; row++ {
			values := from.row(row)
			squares[row] = dot(values, values)
		}
	})
	return math.Sqrt(floats.Sum(squares))
}

// Slices returns some slices of the volume, in the order z, y, x. On disk each
// call reads the whole file, so ask for as many as memory allows.
func (d *DiskSolution) Slices(wanted ct.Span) (Array, error) {
	whole := d.volume.shape.asVolume()
	if wanted.Intersect(ct.Span{End: whole[0].Len}) != wanted {
		return Array{}, ct.InputErrorf("the volume has %d slices, and %d to %d were asked for", whole[0].Len, wanted.Start, wanted.End-1)
	}
	slab := NewArray(VolumeShape(wanted.Len(), whole[1].Len, whole[2].Len))
	return slab, d.Fill(slab, wanted.Start, 0, 0)
}

// Fill is [DiskSolution.Slices] for any box, in the order z, y, x, whose first voxel
// is at the given place. Where the box passes the volume's sides, it gets zeros.
func (d *DiskSolution) Fill(box Array, slice, row, column int) (err error) {
	if box.Shape.names() != VolumeShape(0, 0, 0).names() || len(box.Data) != box.Shape.Size() {
		return ct.InputErrorf("the box is %v and holds %d values; it needs the axes z, y and x, and a value for each voxel", box.Shape, len(box.Data))
	}
	defer device.Catch(&err)
	whole, n := d.volume.shape.asVolume(), box.Shape.dimensions()
	wanted := ct.Span{Start: slice, End: slice + n[0]}
	columns := ct.Span{Start: column, End: column + n[2]}.Intersect(ct.Span{End: whole[2].Len})
	inRuns(n[1], d.threads, func(rows ct.Span) {
		from := d.volume.reader(Shape{whole[1], whole[2], whole[0]})
		stride := n[2]&^31 + 48 // so that the slices do not all fall in one set of the cache
		plane := make([]float32, n[0]*stride)
		for y := row + rows.Start; y < row+rows.End; y++ {
			for x := columns.Start; x < columns.End && y >= 0 && y < whole[1].Len; x++ {
				held, values := from.line(y, x)
				part := held.Intersect(wanted)
				for z := part.Start; z < part.End; z++ {
					plane[(z-slice)*stride+x-column] = values[z-held.Start]
				}
			}
			for z := range n[0] {
				copy(box.Data[(z*n[1]+y-row)*n[2]:][:n[2]], plane[z*stride:])
			}
			clear(plane)
		}
	})
	return nil
}

// Close leaves any files in their folder, for the caller to remove.
func (d *DiskSolution) Close() {
	d.state.Close()
	d.volume.values = closed{}
}

type closed struct{}

func (closed) ReadAt([]byte, int64) (int, error) { return 0, os.ErrClosed }

// A storedArray is held in a layout, as float32 or float16.
type storedArray struct {
	shape  Shape
	layout *sparse.Layout
	values io.ReaderAt
	width  int // of a value, in bytes
}

// inMemory shares an array's memory.
func inMemory(a Array) storedArray {
	whole := sparse.Whole(a.Shape.dimensions(), func(int, int) ct.Span { return ct.Span{} })
	return storedArray{a.Shape, whole, device.Memory(device.Bytes(a.Data)), 4}
}

// A rowReader reads a stored array for one thread, and keeps the last three rows. Failures panic.
type rowReader struct {
	storedArray
	// transposed says that the lines are wanted along the other axis of a row.
	transposed    bool
	numbers       [3]int
	rows, buffers [3][]float32
	halves        []uint16
}

// reader gives the lines of a shape with the same axes and the same first one. If it
// has them in another order, the layout must hold every value.
func (a storedArray) reader(order Shape) *rowReader {
	return &rowReader{storedArray: a, transposed: order.names() != a.shape.names(), numbers: [3]int{-1, -1, -1}}
}

func (r *rowReader) row(row int) []float32 {
	slot := row % 3
	if r.numbers[slot] == row {
		return r.rows[slot]
	}
	place := r.layout.Values(ct.Span{Start: row, End: row + 1})
	r.numbers[slot], r.rows[slot] = row, r.view(place)
	if r.rows[slot] == nil {
		r.buffers[slot] = resized(r.buffers[slot], place.Len())
		r.rows[slot] = r.buffers[slot]
		r.read(r.rows[slot], place)
	}
	return r.rows[slot]
}

// view returns values that can be used where they lie, or else nil.
func (r *rowReader) view(place ct.Span) []float32 {
	memory, can := r.values.(interface {
		View(offset int64, n int) []byte
	})
	if !can || r.width != 4 || r.transposed {
		return nil
	}
	return device.Floats(memory.View(4*int64(place.Start), 4*place.Len()))
}

func (r *rowReader) read(values []float32, place ct.Span) {
	stored := device.Bytes(values)
	if r.width == 2 {
		r.halves = resized(r.halves, place.Len())
		stored = device.Bytes(r.halves)
	}
	if err := readAt(r.values, stored, int64(r.width)*int64(place.Start)); err != nil {
		panic(fmt.Errorf("reading the solver's state: %w", err))
	}
	if r.width == 2 {
		sparse.Widen(values, r.halves)
	}
	if r.transposed {
		one := Axis{r.shape[0].Name, 1}
		Array{Shape{one, r.shape[1], r.shape[2]}, slices.Clone(values)}.copyTo(Array{Shape{one, r.shape[2], r.shape[1]}, values})
	}
}

// line returns the part of a line that is held, and its values.
func (r *rowReader) line(row, line int) (ct.Span, []float32) {
	if n := r.shape[1].Len; r.transposed {
		return ct.Span{End: n}, r.row(row)[line*n:][:n]
	}
	held := r.layout.Held(row, line)
	return held, r.row(row)[r.layout.Offset(row, line)-r.layout.Offset(row, 0):][:held.Len()]
}

// eachHeld visits the lines of a row that hold anything.
func eachHeld(layout *sparse.Layout, row int, values []float32, visit func(line int, held ct.Span, values []float32)) {
	for line := range layout.Dimensions()[1] {
		if held := layout.Held(row, line); held.Len() > 0 {
			visit(line, held, values[:held.Len()])
			values = values[held.Len():]
		}
	}
}

func resized[T any](buffer []T, n int) []T { return slices.Grow(buffer[:0], n)[:n] }

// inRuns shares out runs of rows among some threads.
func inRuns(rows, threads int, do func(run ct.Span)) {
	count := min(4*max(threads, 1), rows)
	runs := make([]ct.Span, count)
	for i := range runs {
		runs[i] = ct.Span{Start: i * rows / count, End: (i + 1) * rows / count}
	}
	device.Each(runs, threads, do)
}
