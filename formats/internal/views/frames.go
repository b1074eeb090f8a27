package views

import (
	"fmt"
	"io"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// Frames is a sequence of images as they are stored. It is safe for concurrent
// use, and keeps no file open between reads.
type Frames interface {
	Shape() array.Shape
	// Read fills dst, which is just long enough, with rows of one image.
	Read(dst []float32, index int, rows ct.Span) error
}

// Stack is the images in one file.
type Stack struct {
	path     string
	array    *array.Array
	sinogram bool
}

// OpenStack reads the header of a file of images, which is raw binary data if its extension is not known.
func OpenStack(path string, layout RawLayout) (Stack, error) {
	parse, err := layout.parser(path)
	if err != nil {
		return Stack{}, err
	}
	a, err := input.Parse(path, parse)
	return Stack{path: path, array: a}, err
}

// AsSinogram takes the rows of a file with one page for images of one row each.
func (s Stack) AsSinogram() Stack {
	s.sinogram = s.array.Pages == 1
	return s
}

// HoldsIntegers reports whether the samples are whole numbers.
func (s Stack) HoldsIntegers() bool { return s.array.Sample.Kind != array.Float }

// Shape implements [Frames].
func (s Stack) Shape() array.Shape {
	if s.sinogram {
		return array.Shape{Pages: s.array.Rows, Rows: 1, Columns: s.array.Columns}
	}
	return s.array.Shape
}

// Read implements [Frames].
func (s Stack) Read(dst []float32, index int, rows ct.Span) error {
	if s.sinogram {
		index, rows = 0, ct.Span{Start: index + rows.Start, End: index + rows.End}
	}
	return input.Use(s.path, func(file *io.SectionReader) error { return s.array.ReadRows(file, dst, index, rows) })
}

// Series is one file for each image. A file is parsed when it is read.
type Series struct {
	paths  []string
	first  Stack
	layout RawLayout
}

// OpenSeries reads the header of the first file, which the others must match.
func OpenSeries(paths []string, layout RawLayout) (Series, error) {
	first, err := OpenStack(paths[0], layout)
	s := Series{paths, first, layout}
	if err == nil {
		err = input.Fault(paths[0], s.check(first.array))
	}
	return s, err
}

// HoldsIntegers reports whether the samples are whole numbers.
func (s Series) HoldsIntegers() bool { return s.first.HoldsIntegers() }

// Shape implements [Frames].
func (s Series) Shape() array.Shape {
	shape := s.first.Shape()
	shape.Pages = len(s.paths)
	return shape
}

func (s Series) check(a *array.Array) error {
	switch first := s.first.array; {
	case a.Pages != 1:
		return fmt.Errorf("it has %d pages; keep one view in each file, or all views in one", a.Pages)
	case a.Shape != first.Shape:
		return fmt.Errorf("it has %d × %d pixels, but %s has %d × %d; check that it belongs to this scan", a.Columns, a.Rows, Names(s.paths[:1]), first.Columns, first.Rows)
	case a.Sample.Kind != first.Sample.Kind || a.Sample.Size != first.Sample.Size:
		return fmt.Errorf("it holds %v, but %s holds %v; save every image with the same type", a.Sample, Names(s.paths[:1]), first.Sample)
	}
	return nil
}

// Read implements [Frames].
func (s Series) Read(dst []float32, index int, rows ct.Span) error {
	parse, err := s.layout.parser(s.paths[index])
	if err != nil {
		return err
	}
	return input.Use(s.paths[index], func(file *io.SectionReader) error {
		a, err := parse(file)
		if err == nil {
			err = s.check(a)
		}
		if err == nil {
			err = a.ReadRows(file, dst, 0, rows)
		}
		return err
	})
}
