package views

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/npy"
	"fewview/formats/internal/picture"
	"fewview/formats/internal/tiff"
)

type parser func(*io.SectionReader) (*array.Array, error)

// parsers holds the kinds of image file that describe themselves, by extension.
var parsers = map[string]parser{
	".tif": tiff.Parse, ".tiff": tiff.Parse, ".npy": npy.Parse, ".png": picture.ParsePNG, ".bmp": picture.ParseBMP,
}

func parserOf(path string) parser { return parsers[strings.ToLower(filepath.Ext(path))] }

// IsImage reports whether path is named as a file of images that describes itself.
func IsImage(path string) bool { return parserOf(path) != nil }

// IsPicture reports whether path is named as a PNG or BMP file.
func IsPicture(path string) bool { return HasExtension(path, ".png", ".bmp") }

// RawLayout describes raw binary files: some bytes to skip, and then whole images.
// With the zero value, no file is read as raw.
type RawLayout struct {
	Sample        array.Sample
	Rows, Columns int
	HeaderBytes   int64
}

// parser picks the parser for a file.
func (l RawLayout) parser(path string) (parser, error) {
	if parse := parserOf(path); parse != nil {
		return parse, nil
	}
	if l == (RawLayout{}) {
		return nil, ct.InputErrorf("%s is not a known kind of image file; use TIFF, PNG or .npy, or describe raw binary images with raw.type", path)
	}
	return l.parse, nil
}

func (l RawLayout) parse(file *io.SectionReader) (*array.Array, error) {
	raw := array.Raw{Shape: array.Shape{Pages: 1, Rows: l.Rows, Columns: l.Columns}, Sample: l.Sample, Offset: l.HeaderBytes}
	if err := raw.Shape.Validate(); err != nil {
		return nil, err
	}
	size := file.Size() - l.HeaderBytes
	if size < raw.Bytes() || size%raw.Bytes() != 0 {
		return nil, fmt.Errorf("it has %d bytes, which is not a header of %d bytes plus whole images of %d × %d %v (%d bytes each); check raw.type, raw.header_bytes, detector.columns and detector.rows",
			file.Size(), l.HeaderBytes, l.Columns, l.Rows, l.Sample, raw.Bytes())
	}
	raw.Shape.Pages = int(size / raw.Bytes())
	return raw.Array(file)
}
