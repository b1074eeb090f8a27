package fused_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"testing"

	"fewview/ct"
	"fewview/customops/fused"
	"fewview/customops/sparse"
	"fewview/internal/testdata/check"
)

// flat is an array in memory.
type flat []byte

func (f flat) ReadAt(p []byte, offset int64) (int, error) { return copy(p, f[offset:]), nil }

func (f flat) WriteAt(p []byte, offset int64) (int, error) { return copy(f[offset:], p), nil }

func solid(rows, lines, length int) *sparse.Layout {
	return sparse.Whole([3]int{rows, lines, length}, func(int, int) ct.Span { return ct.Span{End: length} })
}

func TestANaNDoesNotOutlastItsStep(t *testing.T) {
	filled := func(value float64) flat {
		return bytes.Repeat(binary.NativeEndian.AppendUint32(nil, math.Float32bits(float32(value))), 4*5)
	}
	w := fused.TV{Layout: solid(4, 1, 5), Isotropic: true, Steps: 2, Stride: 1}.NewWorker()
	change := func(gradient float64) float64 {
		return check.Must(w.Run(ct.Span{End: 4}, ct.Span{End: 1}, fused.Scalars{Step: 0.5, Lambda: 1, Weights: [3]float64{1, 1, 1}}, fused.Arrays{
			X: filled(3), Gradient: filled(gradient), Duals: [3]io.ReaderAt{filled(0), nil, filled(0)},
			NextX: filled(0), NextDuals: [3]io.WriterAt{filled(0), nil, filled(0)},
		}))
	}
	if got := change(math.NaN()); !math.IsNaN(got) {
		t.Errorf("a NaN gives a change of %g", got)
	}
	// A flat volume has no variation, so each of its 20 voxels moves by T times the gradient.
	check.Close(t, "the next step's change", change(2), 20, 1e-6)
}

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
		tv := fused.TV{Layout: solid(side, side, length), Isotropic: true, Steps: 5, Stride: 1.55}
		for _, tile := range [][2]int{{12, 36}, {24, 24}, {24, 48}, {48, 24}, {48, 48}} {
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
