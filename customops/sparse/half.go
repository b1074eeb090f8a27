package sparse

import (
	"github.com/x448/float16"

	"fewview/customops/internal/kernel"
)

var kernels = kernel.Fastest()

// Widen fills an array from the bits of as many float16 values.
func Widen(wide []float32, halves []uint16) {
	whole := len(wide) &^ (kernel.Lanes - 1)
	if halves = halves[:len(wide)]; whole > 0 {
		kernels.Widen(wide[:whole], halves)
	}
	for i := whole; i < len(wide); i++ {
		wide[i] = float16.Frombits(halves[i]).Float32()
	}
}

// Narrow is the converse of [Widen], and rounds to the nearest.
func Narrow(halves []uint16, wide []float32) {
	whole := len(wide) &^ (kernel.Lanes - 1)
	if halves = halves[:len(wide)]; whole > 0 {
		kernels.Narrow(halves, wide[:whole])
	}
	for i := whole; i < len(wide); i++ {
		halves[i] = float16.Fromfloat32(wide[i]).Bits()
	}
}
