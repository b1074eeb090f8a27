package examine

import (
	"context"
	"math"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"fewview/ct"
)

// cachedImages keeps the first images that are read whole, as far as they fit,
// since examining reads its sample more than once and the job reads it again.
type cachedImages struct {
	ct.ImageReader
	columns, rows int

	mutex  sync.Mutex
	images map[int][]float32
}

const cachedPixels = 1 << 23

func withCache(scan *ct.Scan) *ct.Scan {
	if _, inMemory := scan.Images.(*ct.Projections); inMemory {
		return scan
	}
	cached, d := *scan, scan.Geometry.Detector
	cached.Images = &cachedImages{ImageReader: scan.Images, columns: d.Columns, rows: d.Rows, images: map[int][]float32{}}
	return &cached
}

// ReadImage implements [ct.ImageReader].
func (c *cachedImages) ReadImage(dst []float32, view int, rows ct.Span) error {
	const fewestImages = 8 // fewer would take memory and save little
	c.mutex.Lock()
	image := c.images[view]
	c.mutex.Unlock()
	if image != nil {
		copy(dst, image[rows.Start*c.columns:rows.End*c.columns])
		return nil
	}
	if err := c.ImageReader.ReadImage(dst, view, rows); err != nil {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if pixels := c.columns * c.rows; rows.Len() == c.rows && max(len(c.images)+1, fewestImages)*pixels <= cachedPixels {
		c.images[view] = slices.Clone(dst[:pixels])
	}
	return nil
}

// A frame is some whole rows of the panel.
type frame struct {
	width  int
	values []float32
}

func (m frame) height() int { return len(m.values) / m.width }

func (m frame) row(y int) []float32 { return m.values[y*m.width:][:m.width] }

// column returns a copy.
func (m frame) column(x int) []float32 {
	line := make([]float32, m.height())
	for y := range line {
		line[y] = m.values[y*m.width+x]
	}
	return line
}

// inBatches reads rows of some views as transmission. It calls work on a few
// views at once, and then gather on each of them in order, so that the result
// does not depend on the threads. gather may be nil.
func inBatches(ctx context.Context, scan *ct.Scan, views []int, rows ct.Span, threads int, work, gather func(index int, m frame)) error {
	const batchPixels = 1 << 23
	width := scan.Geometry.Detector.Columns
	batch := make([]frame, min(threads, max(batchPixels/(rows.Len()*width), 1), len(views)))
	for i := range batch {
		batch[i] = frame{width, make([]float32, rows.Len()*width)}
	}
	for start := 0; start < len(views); start += len(batch) {
		var group errgroup.Group
		images := batch[:min(len(batch), len(views)-start)]
		for i, m := range images {
			group.Go(func() error {
				if err := scan.Images.ReadImage(m.values, views[start+i], rows); err != nil {
					return err
				}
				if !scan.Transmission {
					toTransmission(m.values)
				}
				work(start+i, m)
				return ctx.Err()
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
		for i, m := range images {
			if gather != nil {
				gather(start+i, m)
			}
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
