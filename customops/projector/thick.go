package projector

import (
	"fewview/ct"
	"fewview/customops/internal/kernel"
)

// columnSweep projects with vectors along z, which suits all but thin slabs. An
// image is stored column by column. A worker's scratch holds the strips of a
// run, with a margin before each and after the last.
type columnSweep struct {
	*model
	sizes                           plan
	lanes, imageStride, stripMargin int
}

func newColumnSweep(m *model) *columnSweep {
	const tileLen = 64 << 10   // floats, well inside a second-level cache
	widest := kernel.Fastest() // its padding serves every set
	s := &columnSweep{model: m, lanes: widest.ThickLanes, stripMargin: widest.Margin(m.tallest)}
	s.imageStride = kernel.RoundUp(m.rows.Len(), s.lanes)
	margin := widest.Margin(1 / m.shortest)
	strideX := kernel.RoundUp(m.grid.NZ, s.lanes) + margin
	stripsLen := 512 * s.lanes // floats, inside a first-level cache
	width := min(kernel.RoundUp(ceilDiv(stripsLen, m.grid.NZ+kernel.Lanes), kernel.Lanes), 8*s.lanes)
	rows := min(max(tileLen/(width*strideX), 8), 32)
	s.sizes = plan{
		imageLen: (m.geometry.Detector.Columns + 2*m.taps) * s.imageStride, spare: m.taps,
		scratchLen: s.stripMargin + width*(s.imageStride+s.stripMargin),
		tileWidth:  width, forwardRows: rows, backRows: rows,
		margin: margin, strideX: strideX, strideY: width * strideX, strideZ: 1,
	}
	return s
}

func (s *columnSweep) plan() *plan { return &s.sizes }

func (s *columnSweep) pixels(staged []float32) matrix {
	return matrix{staged, 1, s.imageStride}.from(0, s.sizes.spare)
}

func (s *columnSweep) loadImage(staged []float32, image, secants matrix) {
	multiplyMatrices(s.pixels(staged), image, secants, s.rows.Len(), s.geometry.Detector.Columns)
}

func (s *columnSweep) storeImage(image matrix, staged []float32, secants matrix) {
	multiplyMatrices(image, s.pixels(staged), secants, s.rows.Len(), s.geometry.Detector.Columns)
}

func (s *columnSweep) forward(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		r := &w.runs[i]
		firstRow, ok := s.cast(w, view, r)
		if !ok {
			continue
		}
		w.resampling = kernel.Resampling{
			Count: w.strips.Rows, Stride: w.strips.Stride,
			SourceLen: s.grid.NZ, SourceStride: w.strideX, Margin: w.margin,
			Start: s.level, Offset: float64(firstRow) - s.centre,
		}
		first, last := w.heights()
		w.resampling.Limit(float32(1/first), float32(1/last))
		w.kernels.SpreadSlices(staged[firstRow:], w.scratch[s.stripMargin:], w.tile[r.offset-w.margin:], &w.shadows, &w.strips, &w.resampling)
	}
}

func (s *columnSweep) back(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		r := &w.runs[i]
		firstRow, ok := s.cast(w, view, r)
		if !ok {
			continue
		}
		first, last := w.heights()
		slices := s.slicesOver(ct.Span{End: s.rows.Len()}, first, last).Intersect(r.slices)
		if slices.Len() == 0 {
			continue
		}
		w.resampling = kernel.Resampling{
			Count: slices.Len(), Stride: w.strideX,
			SourceLen: w.strips.Rows, SourceStride: w.strips.Stride, Margin: s.stripMargin,
			Start: s.centre - float64(firstRow), Offset: float64(slices.Start) - s.level,
		}
		w.resampling.Limit(float32(first), float32(last))
		w.kernels.Blend(w.scratch[s.stripMargin:], staged[firstRow:], &w.shadows, &w.strips)
		w.kernels.RowsToSlices(w.tile[r.offset+slices.Start:], w.scratch, &w.shadows, &w.resampling)
	}
}

// cast readies the worker's shadows and strips for a run. It returns the
// strips' first row, and whether the run's shadow falls on the detector.
func (s *columnSweep) cast(w *worker, view turn, r *run) (firstRow int, ok bool) {
	if !w.cast(view, r, 1) {
		return 0, false
	}
	first, last := w.heights()
	rows := s.rowsUnder(r.slices, first, last)
	if rows.Len() >= 8*kernel.Lanes {
		// Long strips gain more from aligned loads than they lose to an extra vector.
		rows.Start -= rows.Start & (s.lanes - 1)
	}
	length := (rows.Len() + s.lanes - 1) & -s.lanes
	w.strips = kernel.Strips{Rows: length, Stride: length + s.stripMargin, ImageStride: s.imageStride}
	return min(rows.Start, s.imageStride-length), length > 0
}
