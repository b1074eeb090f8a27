// Package array is what the binary formats share: a file seen as pages of rows
// of numbers, read a few rows at a time.
package array

import (
	"fmt"
	"io"
	"strconv"

	"fewview/ct"
	"fewview/formats/internal/input"
)

// Shape is the size of an array. Columns run fastest.
type Shape struct{ Pages, Rows, Columns int }

// ParseShape reads up to three sides, of which the columns come first, and validates them.
func ParseShape(words []string) (Shape, error) {
	sides := [3]int{1, 1, 1}
	for i, word := range words {
		sides[i], _ = strconv.Atoi(word) // an overflow, or what is not a number, gives a side that is refused
	}
	s := Shape{Columns: sides[0], Rows: sides[1], Pages: sides[2]}
	return s, s.Validate()
}

// Len is the number of samples.
func (s Shape) Len() int64 { return int64(s.Pages) * int64(s.Rows) * int64(s.Columns) }

// Validate refuses a shape that is empty or past the limits, so that no
// product of its sides overflows.
func (s Shape) Validate() error {
	// The rows of a sinogram are views.
	if min(s.Pages, s.Rows, s.Columns) < 1 || max(s.Pages, s.Rows) > ct.MaxViews || s.Columns > ct.MaxDetectorSide {
		return fmt.Errorf("it holds %d images of %d × %d pixels; there must be from 1 to %d images, with from 1 to %d pixels on each side",
			s.Pages, s.Columns, s.Rows, ct.MaxViews, ct.MaxDetectorSide)
	}
	return nil
}

// Array is a parsed file. It holds no file open.
type Array struct {
	Shape
	Sample Sample
	Reader
	// Voxel and the centre place a volume, as in [ct.Grid]. They are zero if unknown.
	Voxel, CentreX, CentreY, CentreZ float64
	// Unplaceable says why the stated spacing or position fits no [ct.Grid].
	// That matters to a volume and not to projections.
	Unplaceable error
	// Height says how far CentreZ can be trusted.
	Height Height
	// Assumption, unless empty, says what had to be assumed about the order of the voxels.
	Assumption string
	// Scale gives the attenuation of whole numbers. It is zero if unknown.
	Scale Scale
}

// Scale turns a stored number n into Offset + Slope·n.
type Scale struct{ Offset, Slope float64 }

// A Reader knows where a file keeps its samples.
type Reader interface {
	// ReadRows fills dst, which is just long enough, with rows of one page of file.
	ReadRows(file *io.SectionReader, dst []float32, page int, rows ct.Span) error
}

// Raw reads samples that lie uncompressed and in order.
type Raw struct {
	Shape  Shape
	Sample Sample
	Offset int64
}

// Bytes is the size of the samples in the file.
func (a Raw) Bytes() int64 { return a.Shape.Len() * int64(a.Sample.Size) }

// Array checks that file holds all the samples, and presents them.
func (a Raw) Array(file *io.SectionReader) (*Array, error) {
	if err := a.Shape.Validate(); err != nil {
		return nil, err
	}
	if !input.Holds(file, a.Offset, a.Bytes()) {
		return nil, input.ErrTruncated
	}
	return &Array{Shape: a.Shape, Sample: a.Sample, Reader: a}, nil
}

// Position is the offset of a row.
func (a Raw) Position(page, row int) int64 {
	return a.Offset + (int64(page)*int64(a.Shape.Rows)+int64(row))*int64(a.Shape.Columns*a.Sample.Size)
}

// ReadRows implements [Reader].
func (a Raw) ReadRows(file *io.SectionReader, dst []float32, page int, rows ct.Span) error {
	return a.Sample.Read(dst, io.NewSectionReader(file, a.Position(page, rows.Start), int64(len(dst)*a.Sample.Size)))
}

// FromColumnMajor presents values whose first index runs fastest, as MATLAB and
// Fortran store them.
func FromColumnMajor(shape Shape, sample Sample, values []float32) *Array {
	return &Array{Shape: shape, Sample: sample, Reader: columnMajor{shape, values}}
}

type columnMajor struct {
	Shape
	values []float32
}

func (a columnMajor) ReadRows(_ *io.SectionReader, dst []float32, page int, rows ct.Span) error {
	for row := rows.Start; row < rows.End; row++ {
		for column := range a.Columns {
			dst[(row-rows.Start)*a.Columns+column] = a.values[(column*a.Rows+row)*a.Pages+page]
		}
	}
	return nil
}
