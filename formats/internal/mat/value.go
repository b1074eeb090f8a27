package mat

import (
	"bytes"
	"errors"
	"fmt"

	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// The classes of array. Those from double to uint64 are numeric.
const (
	classStruct = 2
	classChar   = 4
	classDouble = 6
	classSingle = 7
	classUint64 = 15
	classOpaque = 17
)

// maxNumbers limits an array once decoded: MATLAB may store a double in one byte.
const maxNumbers = maxBytes / 8

// ErrNoField says that a struct lacks a field.
var ErrNoField = errors.New("is missing")

// samples gives the layout of each type of data element that holds numbers or characters.
var samples = map[uint32]array.Sample{
	1: {Kind: array.Signed, Size: 1}, 2: {Kind: array.Unsigned, Size: 1},
	3: {Kind: array.Signed, Size: 2}, 4: {Kind: array.Unsigned, Size: 2},
	5: {Kind: array.Signed, Size: 4}, 6: {Kind: array.Unsigned, Size: 4},
	7: {Kind: array.Float, Size: 4}, 9: {Kind: array.Float, Size: 8},
	12: {Kind: array.Signed, Size: 8}, 13: {Kind: array.Unsigned, Size: 8},
	16: {Kind: array.Unsigned, Size: 1}, 17: {Kind: array.Unsigned, Size: 2}, 18: {Kind: array.Unsigned, Size: 4},
}

// Value is a variable or a field of one.
type Value struct {
	Name string // dotted, for a field

	class         byte
	complex       bool
	rows, columns int // zero unless it is a matrix
	body          elements
}

func (e element) value() (Value, error) {
	if e.kind != typeMatrix {
		return Value{}, input.ErrTruncated
	}
	if len(e.data) == 0 {
		return Value{class: classDouble}, nil
	}
	v := Value{body: e.elements}
	flags, err := v.body.next()
	if err != nil || len(flags.data) < 4 {
		return v, input.ErrTruncated
	}
	v.class = byte(flags.word(0))
	v.complex = flags.word(0)&0x800 != 0
	if v.class != classOpaque {
		sides, err := v.body.next()
		if err != nil {
			return v, err
		}
		if len(sides.data) == 8 && max(sides.word(0), sides.word(1)) <= maxNumbers {
			v.rows, v.columns = int(sides.word(0)), int(sides.word(1))
		}
	}
	name, err := v.body.next()
	v.Name = string(name.data)
	return v, err
}

// Field returns a field of a 1 × 1 struct.
func (v Value) Field(name string) (Value, error) {
	if v.class != classStruct || v.rows != 1 || v.columns != 1 {
		return Value{}, fmt.Errorf("%s is not a single struct", v.Name)
	}
	length, err := v.body.next()
	if err != nil || len(length.data) != 4 || length.word(0) == 0 {
		return Value{}, input.ErrTruncated
	}
	names, err := v.body.next()
	for width := int(length.word(0)); err == nil && len(names.data) >= width; names.data = names.data[width:] {
		var e element
		e, err = v.body.next()
		if found, _, _ := bytes.Cut(names.data[:width], []byte{0}); err == nil && string(found) == name {
			field, err := e.value()
			field.Name = v.Name + "." + name
			return field, err
		}
	}
	if err != nil {
		return Value{}, err
	}
	return Value{}, fmt.Errorf("%s.%s %w", v.Name, name, ErrNoField)
}

// IsNumeric reports whether the value is a real matrix that is not empty.
func (v Value) IsNumeric() bool {
	return v.class >= classDouble && v.class <= classUint64 && !v.complex && v.rows*v.columns > 0
}

// samples returns the stored numbers or characters.
func (v Value) samples() (array.Sample, []byte, error) {
	e, err := v.body.next()
	sample := samples[e.kind]
	sample.BigEndian = e.bigEndian
	if err != nil || !sample.Valid() || v.class != classChar && len(e.data) != v.rows*v.columns*sample.Size {
		return sample, nil, input.ErrTruncated
	}
	if len(e.data)/sample.Size > maxNumbers {
		return sample, nil, fmt.Errorf("%s holds over %d numbers; save it as .npy", v.Name, maxNumbers)
	}
	return sample, e.data, nil
}

// Matrix returns a real matrix as one page.
func (v Value) Matrix() (*array.Array, error) {
	if !v.IsNumeric() {
		return nil, fmt.Errorf("%s is not a two-dimensional matrix of real numbers", v.Name)
	}
	shape := array.Shape{Pages: 1, Rows: v.rows, Columns: v.columns}
	sample, data, err := v.samples()
	if err = errors.Join(err, shape.Validate()); err != nil {
		return nil, err
	}
	values := make([]float32, shape.Len())
	sample.Decode(values, data)
	if v.class <= classSingle { // however it was stored
		sample.Kind = array.Float
	}
	return array.FromColumnMajor(shape, sample, values), nil
}

// Vector returns a row or a column of real numbers.
func (v Value) Vector() ([]float64, error) {
	if !v.IsNumeric() || min(v.rows, v.columns) != 1 {
		return nil, fmt.Errorf("%s is not a row or a column of real numbers", v.Name)
	}
	sample, data, err := v.samples()
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(data)/sample.Size)
	for i := range values {
		values[i] = sample.Value(data[i*sample.Size:])
	}
	return values, nil
}

// Scalar returns a single real number.
func (v Value) Scalar() (float64, error) {
	if !v.IsNumeric() || v.rows*v.columns != 1 {
		return 0, fmt.Errorf("%s is not a single number", v.Name)
	}
	values, err := v.Vector()
	if err != nil {
		return 0, err
	}
	return values[0], nil
}

// Text returns a character array.
func (v Value) Text() (string, error) {
	if v.class != classChar {
		return "", fmt.Errorf("%s is not a character array", v.Name)
	}
	sample, data, err := v.samples()
	if err != nil || sample.Size == 1 {
		return string(data), err
	}
	runes := make([]rune, len(data)/sample.Size)
	for i := range runes {
		runes[i] = rune(sample.Bits(data[i*sample.Size:]))
	}
	return string(runes), nil
}
