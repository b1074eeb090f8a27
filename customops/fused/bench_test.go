package fused_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/customops/fused"
)

// flat is an array in memory.
type flat []byte

func (f flat) ReadAt(p []byte, offset int64) (int, error) { return copy(p, f[offset:]), nil }

func (f flat) WriteAt(p []byte, offset int64) (int, error) { return copy(f[offset:], p), nil }

// BenchmarkStep times five inner steps on one thread, with their reading and writing, in tiles of several sizes.
func BenchmarkStep(b *testing.B) {
	const side = 144
	random := rand.New(rand.NewPCG(1, 1))
	for _, length := range []int{256, 1024} {
		array := func() (f flat) {
			for range side * side * length {
				f = binary.NativeEndian.AppendUint32(f, math.Float32bits(random.Float32()))
			}
			return f
		}
		a := fused.Arrays{
			X: array(), Gradient: array(), Duals: [3]io.ReaderAt{array(), array(), array()},
			NextX: array(), NextDuals: [3]io.WriterAt{array(), array(), array()},
		}
		tv := fused.TV{Dimensions: [3]int{side, side, length}, Support: slices.Repeat([]ct.Span{{End: length}}, side*side), Isotropic: true, Steps: 5, Stride: 1.55}
		for _, tile := range [][2]int{{12, 36}, {24, 24}, {24, 48}, {48, 24}, {144, 24}} {
			b.Run(fmt.Sprintf("%d×%d×%d", tile[0], tile[1], length), func(b *testing.B) {
				w := tv.NewWorker()
				for b.Loop() {
					for row := 0; row < side; row += tile[0] {
						for line := 0; line < side; line += tile[1] {
							_, _ = w.Run(ct.Span{Start: row, End: row + tile[0]}, ct.Span{Start: line, End: line + tile[1]}, fused.Scalars{Step: 0.1, Lambda: 0.5, Weights: [3]float64{1, 1, 1}}, a) // memory does not fail
						}
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*side*side*length), "ns/voxel")
			})
		}
	}
}
