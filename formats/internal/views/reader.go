package views

import (
	"fmt"
	"math"
	"sync"

	"fewview/ct"
)

// Correction turns stored values I into (I − dark)/(flat − dark).
type Correction struct {
	// White stands for the flat field where there are no Flats. With neither,
	// values are left as they are.
	White float64
	// Flats and Darks are files of one or more images each, to be averaged.
	Flats, Darks []string
	// RawLayout is the layout of those files that are raw binary data.
	RawLayout RawLayout
}

// Reader is a [ct.ImageReader] that corrects stored images.
type Reader struct {
	frames Frames
	white  float32
	// fields is nil if there are no files of them. They are read with the first image.
	fields func() (fields, error)
}

// fields holds each pixel's dark level, and its flat level above that.
type fields struct{ dark, gain []float32 }

// NewReader checks that the correction's files fit the images.
func NewReader(frames Frames, c Correction) (*Reader, error) {
	r := &Reader{frames: frames, white: float32(c.White)}
	flats, err := r.openFields(c.Flats, c.RawLayout)
	if err != nil {
		return nil, err
	}
	darks, err := r.openFields(c.Darks, c.RawLayout)
	if err != nil {
		return nil, err
	}
	if len(flats)+len(darks) > 0 {
		r.fields = sync.OnceValues(func() (fields, error) { return r.readFields(flats, darks) })
	}
	return r, nil
}

// NewFlatReader divides images by the mean of flats of their size, which are in the file at path.
func NewFlatReader(frames, flats Frames, path string) *Reader {
	r := &Reader{frames: frames}
	r.fields = sync.OnceValues(func() (fields, error) { return r.readFields([]field{{flats, path}}, nil) })
	return r
}

// field is flat or dark images, and their file.
type field struct {
	Frames
	path string
}

func (r *Reader) openFields(paths []string, layout RawLayout) ([]field, error) {
	var stacks []field
	want := r.frames.Shape()
	for _, path := range paths {
		s, err := OpenStack(path, layout)
		if err != nil {
			return nil, err
		}
		if want.Rows == 1 {
			s = s.AsSinogram()
		}
		if got := s.Shape(); got.Rows != want.Rows || got.Columns != want.Columns {
			return nil, ct.InputErrorf("%s has %d × %d pixels, but the views have %d × %d; use flat and dark fields of the same size", path, got.Columns, got.Rows, want.Columns, want.Rows)
		}
		stacks = append(stacks, field{s, path})
	}
	return stacks, nil
}

func (r *Reader) readFields(flats, darks []field) (f fields, err error) {
	if f.dark, err = r.average(darks, 0); err != nil {
		return f, err
	}
	if f.gain, err = r.average(flats, r.white); err != nil {
		return f, err
	}
	dead := 0
	for i, dark := range f.dark {
		f.gain[i] -= dark
		if !(f.gain[i] > 0) {
			f.gain[i] = float32(math.NaN())
			dead++
		}
	}
	if 2*dead > len(f.gain) {
		path := append(darks, flats...)[0].path
		return f, ct.InputErrorf("%s: the open beam is no brighter than the dark field in %d of %d pixels; check the white level, and that the flat and dark fields are not swapped", path, dead, len(f.gain))
	}
	return f, nil
}

// average gives the mean of all the images, or fallback everywhere if there are none.
func (r *Reader) average(stacks []field, fallback float32) ([]float32, error) {
	shape := r.frames.Shape()
	image := make([]float32, shape.Rows*shape.Columns)
	sum := make([]float64, len(image))
	count := 0.0
	for _, s := range stacks {
		for page := range s.Shape().Pages {
			if err := s.Read(image, page, ct.Span{End: shape.Rows}); err != nil {
				return nil, err
			}
			for i, x := range image {
				sum[i] += float64(x)
			}
			count++
		}
	}
	for i := range image {
		image[i] = fallback
		if count > 0 {
			image[i] = float32(sum[i] / count)
		}
	}
	return image, nil
}

// ReadImage implements [ct.ImageReader].
func (r *Reader) ReadImage(dst []float32, view int, rows ct.Span) error {
	shape := r.frames.Shape()
	n := rows.Len() * shape.Columns
	if view < 0 || view >= shape.Pages || rows.Start < 0 || rows.End > shape.Rows || len(dst) < n {
		return fmt.Errorf("cannot read rows %v of view %d into %d values: there are %d views of %d × %d pixels", rows, view, len(dst), shape.Pages, shape.Columns, shape.Rows)
	}
	if n == 0 {
		return nil
	}
	dst = dst[:n]
	if err := r.frames.Read(dst, view, rows); err != nil {
		return err
	}
	switch {
	case r.fields != nil:
		f, err := r.fields()
		if err != nil {
			return err
		}
		dark, gain := f.dark[rows.Start*shape.Columns:][:n], f.gain[rows.Start*shape.Columns:][:n]
		for i, x := range dst {
			dst[i] = (x - dark[i]) / gain[i]
		}
	case r.white > 0:
		for i := range dst {
			dst[i] /= r.white
		}
	}
	return nil
}

// Unreadable is the [ct.ImageReader] of a scan whose header can be read, but not its images.
type Unreadable struct{ Err error }

// ReadImage implements [ct.ImageReader].
func (u Unreadable) ReadImage([]float32, int, ct.Span) error { return u.Err }
