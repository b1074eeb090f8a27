// Package mat reads the numbers, text and structs of a MATLAB level 5 file.
package mat

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/zlib"

	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

const (
	headerBytes = 128
	// maxBytes limits the file, and all that it decompresses to.
	maxBytes     = 256 << 20
	maxVariables = 1 << 12
)

// The types of data element that hold other elements.
const (
	typeMatrix     = 14
	typeCompressed = 15
)

// Parse returns a file's variables. Their contents are parsed on demand, so no
// depth of nesting costs anything.
func Parse(file *io.SectionReader) ([]Value, error) {
	header, err := input.Bytes(file, 0, min(file.Size(), headerBytes))
	switch {
	case err != nil:
		return nil, err
	case bytes.HasPrefix(header, []byte("MATLAB 7.3")), bytes.HasPrefix(header, []byte("\x89HDF")):
		return nil, errors.New("it is a MATLAB v7.3 (HDF5) file; load it in MATLAB and save it with the option -v7")
	case len(header) < headerBytes || string(header[124:]) != "\x00\x01IM" && string(header[124:]) != "\x01\x00MI":
		return nil, errors.New("it is not a MATLAB v5, v6 or v7 file; check that it is the right one, or save it with the option -v7")
	}
	data, err := input.ReadAll(file, maxBytes)
	if err != nil {
		return nil, err
	}
	var variables []Value
	budget := int64(maxBytes)
	for rest := (elements{data[headerBytes:], header[126] == 'M'}); len(rest.data) > 0; {
		if len(variables) == maxVariables {
			return nil, fmt.Errorf("it holds over %d variables; save only the scan", maxVariables)
		}
		e, err := rest.next()
		if err == nil && e.kind == typeCompressed {
			e, err = e.inflate(&budget)
		}
		if err != nil {
			return nil, err
		}
		variable, err := e.value()
		if err != nil {
			return nil, err
		}
		variables = append(variables, variable)
	}
	return variables, nil
}

// Names lists variables for a message.
func Names(variables []Value) string {
	var names []string
	for _, v := range variables[:min(len(variables), 8)] {
		names = append(names, fmt.Sprintf("%.64q", v.Name))
	}
	return "[" + strings.Join(names, ", ") + "]"
}

// elements is a run of tagged data elements.
type elements struct {
	data      []byte
	bigEndian bool
}

// element is one data element, without its tag.
type element struct {
	kind uint32
	elements
}

func (s elements) word(i int) uint32 {
	return uint32(array.Sample{Size: 4, BigEndian: s.bigEndian}.Bits(s.data[4*i:]))
}

func (s *elements) next() (element, error) {
	if len(s.data) < 8 {
		return element{}, input.ErrTruncated
	}
	kind, size := s.word(0), int64(s.word(1))
	start := int64(8)
	if kind>>16 != 0 { // a small element shares its 8 bytes with its tag
		kind, size = kind&0xffff, int64(kind>>16)
		start = 4
	}
	end := start + size
	if end > int64(len(s.data)) || start == 4 && size > 4 {
		return element{}, input.ErrTruncated
	}
	e := element{kind, elements{s.data[start:end], s.bigEndian}}
	if kind != typeCompressed {
		end = min((end+7)&^7, int64(len(s.data)))
	}
	s.data = s.data[end:]
	return e, nil
}

// inflate returns the element inside a compressed one, and takes its size from the budget.
func (e element) inflate(budget *int64) (element, error) {
	const bestRatio = 1032 // of Deflate
	stream, err := zlib.NewReader(bytes.NewReader(e.data))
	tag := elements{make([]byte, 8), e.bigEndian}
	if err == nil {
		_, err = io.ReadFull(stream, tag.data)
	}
	size := int64(tag.word(1))
	if err != nil || size > bestRatio*int64(len(e.data)) {
		return element{}, input.ErrTruncated
	}
	*budget -= size
	if *budget < 0 {
		return element{}, fmt.Errorf("it decompresses to over %d MiB; save the images as .npy and describe them in YAML", maxBytes>>20)
	}
	inner := element{tag.word(0), elements{make([]byte, size), e.bigEndian}}
	if _, err := io.ReadFull(stream, inner.data); err != nil {
		return element{}, input.ErrTruncated
	}
	if _, err := io.CopyN(io.Discard, stream, 8); !errors.Is(err, io.EOF) { // the checksum follows any padding
		return element{}, input.ErrTruncated
	}
	return inner, nil
}
