// Package picture reads grey PNG and BMP images.
package picture

import (
	"bufio"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"

	"golang.org/x/image/bmp"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// maxPixels limits an image, which is decoded whole.
const maxPixels = 1 << 27

// codec is one format's decoders.
type codec struct {
	name   string
	config func(io.Reader) (image.Config, error)
	decode func(io.Reader) (image.Image, error)
	// pixelsPerByte is the most that its compression can reach.
	pixelsPerByte int64
}

// ParsePNG reads the header of a PNG file.
func ParsePNG(file *io.SectionReader) (*array.Array, error) {
	return codec{"PNG", png.DecodeConfig, png.Decode, 8 * 1032}.parse(file)
}

// ParseBMP reads the header of a BMP file.
func ParseBMP(file *io.SectionReader) (*array.Array, error) {
	return codec{"BMP", bmp.DecodeConfig, bmp.Decode, 8}.parse(file)
}

func whole(file *io.SectionReader) io.Reader {
	return bufio.NewReader(io.NewSectionReader(file, 0, file.Size()))
}

func (c codec) damaged(err error) error {
	return fmt.Errorf("it cannot be read as a %s image (%s); copy it again, or save it as TIFF", c.name, err.Error())
}

func (c codec) parse(file *io.SectionReader) (*array.Array, error) {
	config, err := c.config(whole(file))
	if err != nil {
		return nil, c.damaged(err)
	}
	a := &array.Array{Shape: array.Shape{Pages: 1, Rows: config.Height, Columns: config.Width}, Sample: array.Sample{Kind: array.Unsigned, Size: 1}}
	bytesPerPixel := int64(4) // once decoded
	switch config.ColorModel {
	case color.GrayModel:
		bytesPerPixel = 1
	case color.Gray16Model:
		a.Sample, bytesPerPixel = array.Uint16, 2
	case color.RGBA64Model, color.NRGBA64Model:
		a.Sample, bytesPerPixel = array.Uint16, 8
	}
	switch err := a.Validate(); {
	case err != nil:
		return nil, err
	case a.Len() > maxPixels:
		return nil, fmt.Errorf("it has %d × %d pixels, and a %s image may have %d; save it as TIFF", a.Columns, a.Rows, c.name, maxPixels)
	case a.Len()*bytesPerPixel > 2*c.pixelsPerByte*file.Size():
		return nil, input.ErrTruncated
	}
	a.Reader = reader{c, a.Shape, 16 - 8*a.Sample.Size}
	return a, nil
}

type reader struct {
	codec
	shape     array.Shape
	spareBits int // of the 16 in a colour's channel
}

func (r reader) ReadRows(file *io.SectionReader, dst []float32, _ int, rows ct.Span) error {
	decoded, err := r.decode(whole(file))
	if err != nil {
		return r.damaged(err)
	}
	pixels, ok := decoded.(image.RGBA64Image)
	if !ok || decoded.Bounds() != image.Rect(0, 0, r.shape.Columns, r.shape.Rows) {
		return input.ErrTruncated
	}
	if p, ok := decoded.(*image.Paletted); ok { // an index past a BMP's palette would panic
		for len(p.Palette) < 256 {
			p.Palette = append(p.Palette, color.Transparent)
		}
	}
	for i := range dst {
		c := pixels.RGBA64At(i%r.shape.Columns, rows.Start+i/r.shape.Columns)
		if c.R != c.G || c.R != c.B || c.A != 0xffff {
			return errors.New("it has colour or transparency; save it as greyscale")
		}
		dst[i] = float32(c.R >> r.spareBits)
	}
	return nil
}
