package array

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/x448/float16"
	"golang.org/x/sys/cpu"
)

// Kind is a family of numbers, by NumPy's letter for it.
type Kind byte

// The kinds of sample.
const (
	Unsigned Kind = 'u'
	Signed   Kind = 'i'
	Float    Kind = 'f'
)

// Sample is how a file stores one number.
type Sample struct {
	Kind      Kind
	Size      int // in bytes
	BigEndian bool
}

// String names the type as NumPy does.
func (s Sample) String() string {
	names := map[Kind]string{Unsigned: "uint", Signed: "int", Float: "float"}
	return names[s.Kind] + strconv.Itoa(8*s.Size)
}

// Valid reports whether such samples can be decoded.
func (s Sample) Valid() bool {
	switch s.Size {
	case 1:
		return s.Kind == Unsigned || s.Kind == Signed
	case 2, 4, 8:
		return s.Kind == Unsigned || s.Kind == Signed || s.Kind == Float
	}
	return false
}

// Bits returns the first sample in src, uninterpreted.
func (s Sample) Bits(src []byte) (bits uint64) {
	for i, b := range src[:s.Size] {
		if s.BigEndian {
			i = s.Size - 1 - i
		}
		bits |= uint64(b) << (8 * i)
	}
	return bits
}

// PutBits is the inverse of [Sample.Bits].
func (s Sample) PutBits(dst []byte, bits uint64) {
	for i := range s.Size {
		dst[i] = byte(bits >> (8 * i))
	}
	if s.BigEndian {
		slices.Reverse(dst[:s.Size])
	}
}

// Value returns the first sample in src.
func (s Sample) Value(src []byte) float64 {
	bits := s.Bits(src)
	switch {
	case s.Kind == Unsigned:
		return float64(bits)
	case s.Kind == Signed:
		spare := 64 - 8*s.Size
		return float64(int64(bits<<spare) >> spare)
	case s.Size == 2:
		return float64(float16.Frombits(uint16(bits)).Float32())
	case s.Size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// Decode fills dst with the first samples in src.
func (s Sample) Decode(dst []float32, src []byte) {
	switch s { // what detectors and volumes use gets a loop of its own
	case Sample{Unsigned, 2, false}:
		for i := range dst {
			dst[i] = float32(binary.LittleEndian.Uint16(src[2*i:]))
		}
	case Sample{Unsigned, 2, true}:
		for i := range dst {
			dst[i] = float32(binary.BigEndian.Uint16(src[2*i:]))
		}
	case Sample{Float, 4, false}:
		for i := range dst {
			dst[i] = math.Float32frombits(binary.LittleEndian.Uint32(src[4*i:]))
		}
	default:
		for i := range dst {
			dst[i] = float32(s.Value(src[s.Size*i:]))
		}
	}
}

// batch is the samples converted at a time: few enough to stay in cache.
const batch = 1 << 14

// Read fills dst with the next samples in r.
func (s Sample) Read(dst []float32, r io.Reader) error {
	buffer := make([]byte, min(len(dst), batch)*s.Size)
	for part := range slices.Chunk(dst, batch) {
		if _, err := io.ReadFull(r, buffer[:len(part)*s.Size]); err != nil {
			return err
		}
		s.Decode(part, buffer)
	}
	return nil
}

// The samples that volumes are written in.
var (
	Float32 = Sample{Kind: Float, Size: 4}
	Uint16  = Sample{Kind: Unsigned, Size: 2}
)

// Append adds values to data. The sample is [Float32], or [Uint16] for whole numbers.
func (s Sample) Append(data []byte, values []float32) []byte {
	if s == Float32 && !cpu.IsBigEndian {
		return append(data, bytesOf(values)...)
	}
	data = slices.Grow(data, len(values)*s.Size)
	for _, x := range values {
		if s.Kind == Float {
			data = binary.LittleEndian.AppendUint32(data, math.Float32bits(x))
		} else {
			data = binary.LittleEndian.AppendUint16(data, uint16(x))
		}
	}
	return data
}

// Write writes values as [Sample.Append] encodes them.
func (s Sample) Write(w io.Writer, values []float32) error {
	if s == Float32 && !cpu.IsBigEndian {
		_, err := w.Write(bytesOf(values))
		return err
	}
	var buffer []byte
	for part := range slices.Chunk(values, batch) {
		buffer = s.Append(buffer[:0], part)
		if _, err := w.Write(buffer); err != nil {
			return err
		}
	}
	return nil
}
