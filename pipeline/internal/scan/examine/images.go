package examine

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A frame is some whole rows of the panel.
type frame struct {
	width  int
	values []float32
}

func (m frame) height() int { return len(m.values) / m.width }

func (m frame) row(y int) []float32 { return m.values[y*m.width:][:m.width] }

// eachView reads rows of some views as transmission. It calls work on a few
// views at once, and then gather on each of them in order, so that the result
// does not depend on the threads. gather may be nil.
func eachView(ctx context.Context, scan *ct.Scan, views []int, rows ct.Span, threads int, work, gather func(index int, m frame)) error {
	width := scan.Geometry.Detector.Columns
	pixels := rows.Len() * width
	readers := slices.Repeat([]ct.ImageReader{scan.Images}, min(threads, load.BatchViews(pixels)))
	values := make([]float32, min(len(readers), len(views))*pixels)
	for start := 0; start < len(views); start += len(readers) {
		batch := views[start:min(start+len(readers), len(views))]
		err := load.ReadBatch(ctx, values[:len(batch)*pixels], batch, rows, readers, func(i int, image []float32) {
			if !scan.Transmission {
				toTransmission(image)
			}
			work(start+i, frame{width, image})
		})
		if err != nil {
			return err
		}
		for i := 0; gather != nil && i < len(batch); i++ {
			gather(start+i, frame{width, values[i*pixels:][:pixels]})
		}
	}
	return nil
}

func toTransmission(lineIntegrals []float32) {
	for i, p := range lineIntegrals {
		lineIntegrals[i] = float32(math.Exp(-float64(p)))
	}
}

// opaque is the line integral that stands for a reading of zero, or of no number.
const opaque = 16

func usable(transmission float32) bool { return transmission > 0 && transmission <= math.MaxFloat32 }

// lineIntegral is −ln(transmission) to within 2·10⁻⁶, several times faster than [math.Log].
func lineIntegral(transmission float32) float32 {
	const least = 1.125352e-7 // exp(−opaque)
	if !(transmission > least && transmission <= math.MaxFloat32) {
		return opaque
	}
	const rootHalf = 0x3f3504f3
	bits := math.Float32bits(transmission)
	exponent := int32(bits-rootHalf) >> 23
	mantissa := math.Float32frombits(bits - uint32(exponent)<<23) // from √½ to √2
	s := (mantissa - 1) / (mantissa + 1)
	return -math.Ln2*float32(exponent) - s*(2+s*s*(2./3+s*s*0.4))
}
