package array

import (
	"bytes"
	"slices"
	"unsafe"
)

var zeros [4096]byte

func bytesOf(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}

// IsZero reports whether every bit of the values is zero. It is much faster than a loop over them.
func IsZero(values []float32) bool {
	for part := range slices.Chunk(bytesOf(values), len(zeros)) {
		if !bytes.Equal(part, zeros[:len(part)]) {
			return false
		}
	}
	return true
}
