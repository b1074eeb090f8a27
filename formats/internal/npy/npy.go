// Package npy reads NumPy arrays of numbers, and writes volumes as such.
package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
	"fewview/formats/internal/text"
	"fewview/formats/internal/volume"
)

const (
	magic          = "\x93NUMPY"
	maxHeaderBytes = 1 << 16
	// An array in Fortran order has no row in one piece, so it is read whole.
	maxFortranSamples = 1 << 28
)

var (
	descrField = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([<>|=])([uif])([1248])['"]`)
	orderField = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeField = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([0-9L, ]*)\)`)
)

func init() {
	volume.Register(volume.Format{
		Extensions: []string{".npy"}, Viewers: "Python, with numpy.load", FloatsOnly: true,
		Open: volume.Parsing(Parse), Create: volume.Sequential(header, nil),
	})
}

// Parse reads the header of an array of up to three dimensions. Missing leading
// dimensions are 1.
func Parse(file *io.SectionReader) (*array.Array, error) {
	header, end, err := readHeader(file)
	if err != nil {
		return nil, err
	}
	descr := descrField.FindStringSubmatch(header)
	order := orderField.FindStringSubmatch(header)
	sides := shapeField.FindStringSubmatch(header)
	if order == nil || sides == nil {
		return nil, input.ErrTruncated
	}
	raw := array.Raw{Offset: end}
	if descr != nil {
		raw.Sample = array.Sample{Kind: array.Kind(descr[2][0]), Size: int(descr[3][0] - '0'), BigEndian: descr[1] == ">"}
	}
	if !raw.Sample.Valid() {
		return nil, fmt.Errorf("it holds neither integers nor real numbers (%s); save it with .astype('float32')", text.Quote(header))
	}
	if raw.Shape, err = parseShape(sides[1]); err != nil {
		return nil, err
	}
	a, err := raw.Array(file)
	switch {
	case err != nil:
		return nil, err
	case file.Size() > end+raw.Bytes():
		return nil, errors.New("it holds more than its header describes; save one array in it")
	case order[1] == "False":
		return a, nil
	case a.Len() > maxFortranSamples:
		return nil, errors.New("it is in Fortran order and too large to reorder; save it with numpy.ascontiguousarray")
	}
	values := make([]float32, a.Len())
	err = raw.Sample.Read(values, io.NewSectionReader(file, end, raw.Bytes()))
	return array.FromColumnMajor(a.Shape, a.Sample, values), err
}

// readHeader returns the header's text and the offset of the samples.
func readHeader(file *io.SectionReader) (header string, end int64, err error) {
	start, err := input.Bytes(file, 0, 12)
	if err != nil || !bytes.HasPrefix(start, []byte(magic)) || start[6] < 1 || start[6] > 3 {
		return "", 0, errors.New("it is not a .npy file; save it with numpy.save")
	}
	offset, size := int64(12), int64(binary.LittleEndian.Uint32(start[8:]))
	if start[6] == 1 {
		offset, size = 10, size&0xffff
	}
	if size > maxHeaderBytes {
		return "", 0, input.ErrTruncated
	}
	data, err := input.Bytes(file, offset, size)
	return string(data), offset + size, err
}

func parseShape(tuple string) (array.Shape, error) {
	fields := strings.FieldsFunc(tuple, func(r rune) bool { return r < '0' || r > '9' })
	if len(fields) < 1 || len(fields) > 3 {
		return array.Shape{}, fmt.Errorf("it has %d dimensions; save an array of 1, 2 or 3", len(fields))
	}
	slices.Reverse(fields)
	return array.ParseShape(fields)
}

// header returns what comes before a volume's little-endian float32 voxels.
func header(spec volume.Spec) []byte {
	g := spec.Grid
	const size = 128 // a multiple of 64, with room for any grid
	dictionary := fmt.Sprintf("{'descr': '<f4', 'fortran_order': False, 'shape': (%d, %d, %d), }", g.NZ, g.NY, g.NX)
	header := binary.LittleEndian.AppendUint16([]byte(magic+"\x01\x00"), size-10)
	return fmt.Appendf(header, "%-*s\n", size-11, dictionary)
}
