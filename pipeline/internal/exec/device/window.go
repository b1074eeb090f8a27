package device

import (
	"io"
	"unsafe"

	"fewview/ct"
)

// Memory is an array in memory, as a sweep reads and writes it.
type Memory []byte

// ReadAt implements [io.ReaderAt].
func (m Memory) ReadAt(p []byte, offset int64) (int, error) { return copy(p, m[offset:]), nil }

// WriteAt implements [io.WriterAt].
func (m Memory) WriteAt(p []byte, offset int64) (int, error) { return copy(m[offset:], p), nil }

// View returns some bytes without a copy.
func (m Memory) View(offset int64, n int) []byte { return m[offset:][:n] }

// Floats is the converse of [Bytes].
func Floats(bytes []byte) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/4)
}

// Bytes returns the memory of some values.
func Bytes[T float32 | uint16](values []T) []byte {
	var value T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), int(unsafe.Sizeof(value))*len(values))
}

// eachRun visits the contiguous runs of the volume that lie in a box. It gives
// their place in a window that holds the box, their place in the volume, and their length.
func (t *tiled) eachRun(b, window box, visit func(inWindow, inVolume, n int)) {
	b = b.intersect(t.all)
	rows, n := b.rows.Len(), b.lines.Len()*t.length
	if wholeRows := b.lines == t.all.lines; wholeRows && b.lines == window.lines {
		rows, n = min(rows, 1), rows*n
	}
	for row := b.rows.Start; row < b.rows.Start+rows; row++ {
		inWindow := (row-window.rows.Start)*window.lines.Len() + b.lines.Start - window.lines.Start
		visit(inWindow*t.length, (row*t.all.lines.Len()+b.lines.Start)*t.length, n)
	}
}

// fill fills a window from one of the program's inputs, with zeros outside the volume.
func (t *tiled) fill(dst *Tensor, window box, in input, source io.ReaderAt) {
	if window.intersect(t.all) != window {
		t.clearOutside(dst, window)
	}
	if in.shape.Size() != t.all.area()*t.length {
		t.broadcast(values[float32](dst), window, in, source)
		return
	}
	size := dst.shape.DType.Size()
	t.eachRun(window, window, func(inWindow, inVolume, n int) {
		_, err := source.ReadAt(dst.bytes()[inWindow*size:][:n*size], int64(inVolume*size))
		Must(err)
	})
}

func (t *tiled) clearOutside(dst *Tensor, window box) {
	size, done := dst.shape.DType.Size(), 0
	t.eachRun(window, window, func(inWindow, _, n int) {
		clear(dst.bytes()[done*size : inWindow*size])
		done = inWindow + n
	})
	clear(dst.bytes()[done*size:])
}

// broadcast loads an array that has one line a row, or one value a line.
func (t *tiled) broadcast(dst []float32, window box, in input, source io.ReaderAt) {
	inside, lines, length := window.intersect(t.all), in.shape.Dim(1), in.shape.Dim(2)
	first, count := min(inside.lines.Start, lines-1), min(inside.lines.Len(), lines)
	pieces := make([]float32, count*length)
	for row := inside.rows.Start; row < inside.rows.End; row++ {
		_, err := source.ReadAt(Bytes(pieces), int64(4*(row*lines+first)*length))
		Must(err)
		start := (row-window.rows.Start)*window.lines.Len() + inside.lines.Start - window.lines.Start
		run := inside.lines.Len() * t.length / count
		for i := range count {
			repeat(dst[start*t.length+i*run:][:run], pieces[i*length:][:length])
		}
	}
}

// store writes a box of each output from windows that hold it, and releases them.
func (t *tiled) store(sinks []io.WriterAt, own, window box, outputs []*Tensor) {
	defer Release(outputs...)
	for i, output := range outputs {
		size := output.shape.DType.Size()
		t.eachRun(own, window, func(inWindow, inVolume, n int) {
			_, err := sinks[i].WriteAt(output.bytes()[inWindow*size:][:n*size], int64(inVolume*size))
			Must(err)
		})
	}
}

// addUp sums a box of each array of terms, and releases them.
func (t *tiled) addUp(own, window box, terms []*Tensor) []float64 {
	defer Release(terms...)
	sums := make([]float64, len(terms))
	for i := range terms {
		t.eachRun(own, window, func(inWindow, _, n int) { sums[i] += sum(values[float32](terms[i])[inWindow:][:n]) })
	}
	return sums
}

// sum adds in float64, in four chains so that the additions overlap.
func sum(terms []float32) float64 {
	var a, b, c, d float64
	for ; len(terms) >= 4; terms = terms[4:] {
		a += float64(terms[0])
		b += float64(terms[1])
		c += float64(terms[2])
		d += float64(terms[3])
	}
	for _, term := range terms {
		a += float64(term)
	}
	return a + b + c + d
}

// withNext is the part of a window, along one axis, that has a next voxel in the volume.
func withNext(window, all ct.Span) ct.Span {
	inside := window.Intersect(ct.Span{End: all.End - 1})
	return ct.Span{Start: inside.Start - window.Start, End: inside.End - window.Start}
}

// mark makes a mask true in a span of each period, and false elsewhere. The span is in units of stride.
func mark(mask []bool, span ct.Span, stride, period int) {
	pattern := mask[:period]
	clear(pattern)
	if span.Len() > 0 {
		repeat(pattern[span.Start*stride:span.End*stride], []bool{true})
	}
	repeat(mask, pattern)
}

func repeat[T float32 | bool](dst, pattern []T) {
	for done := copy(dst, pattern); done < len(dst); {
		done += copy(dst[done:], dst[:done])
	}
}
