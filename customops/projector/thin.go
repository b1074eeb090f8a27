package projector

import (
	"fewview/ct"
	"fewview/customops/projector/internal/kernel"
)

// thinSweep is what the sweeps with vectors along x share. An image is some
// bands, each a quad of values for every detector column. A worker's scratch
// holds the sums that a tile scatters into, and is zero between tiles.
type thinSweep struct {
	*model
	sizes          plan
	bands, bandLen int
}

func newThinSweep(m *model, bands int) thinSweep {
	const tileLen = 64 << 10 // floats, well inside a second-level cache
	bandLen := (m.geometry.Detector.Columns + kernel.RoundUp(m.taps, kernel.Quad)) * kernel.Quad
	width := kernel.RoundUp(ceilDiv(m.grid.NX, ceilDiv(m.grid.NX, kernel.MaxRun)), kernel.Lanes)
	strideZ := width + kernel.Lanes
	strideY := strideZ * m.grid.NZ
	return thinSweep{m, plan{
		imageLen: bands * bandLen, scratchLen: bands * bandLen * kernel.Copies,
		tileWidth: width, forwardRows: min(max(tileLen/strideY, 64), m.grid.NY), backRows: 8,
		strideX: 1, strideY: strideY, strideZ: strideZ,
	}, bands, bandLen}
}

func (s *thinSweep) plan() *plan { return &s.sizes }

func (s *thinSweep) sums(w *worker, band int) []float32 {
	return w.scratch[band*s.bandLen*kernel.Copies:][:s.bandLen*kernel.Copies]
}

// touch notes the detector columns that the run last cast scatters into.
func (w *worker) touch() {
	// Centres are in order along a run, but widths differ, so a shadow may start
	// up to its width beyond those at the ends.
	first, last := int(w.shadows.Column[0]), int(w.shadows.Column[w.shadows.Len-1])
	columns := ct.Span{Start: min(first, last), End: max(first, last) + w.shadows.Taps}.Grow(w.taps)
	if w.touched.Len() > 0 {
		columns = ct.Span{Start: min(columns.Start, w.touched.Start), End: max(columns.End, w.touched.End)}
	}
	w.touched = columns
}

// fold moves the sums of the touched columns into the image.
func (s *thinSweep) fold(staged []float32, w *worker) {
	columns := w.touched.Intersect(ct.Span{End: s.bandLen / kernel.Quad})
	w.touched = ct.Span{}
	if columns.Len() == 0 {
		return
	}
	for band := range s.bands {
		quads := staged[band*s.bandLen:][columns.Start*kernel.Quad : columns.End*kernel.Quad]
		w.kernels.Fold(quads, s.sums(w, band)[columns.Start*kernel.Quad*kernel.Copies:])
	}
}

// lineSweep projects a planar scan. Its one band holds in each quad a detector
// column and the next three, so that one load or store serves four taps.
type lineSweep struct{ thinSweep }

func newLineSweep(m *model) *lineSweep { return &lineSweep{newThinSweep(m, 1)} }

func (s *lineSweep) loadImage(staged []float32, image, secants matrix) {
	columns := s.geometry.Detector.Columns
	for tap := range min(kernel.Quad, columns) {
		multiplyMatrices(matrix{staged[tap:], 1, kernel.Quad}, image.from(0, tap), secants.from(0, tap), 1, columns-tap)
	}
}

func (s *lineSweep) storeImage(image matrix, staged []float32, secants matrix) {
	for column := range s.geometry.Detector.Columns {
		var sum float32
		for tap := range min(kernel.Quad, column+1) {
			sum += staged[(column-tap)*kernel.Quad+tap]
		}
		*image.at(0, column) = sum * *secants.at(0, column)
	}
}

func (s *lineSweep) forward(staged []float32, w *worker, view ct.View) {
	for y, x := range w.runs() {
		if !w.cast(view, x, y, kernel.Quad) {
			continue
		}
		for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
			w.kernels.ScatterLine(w.scratch, w.tile[w.offset(x.Start, y):], &w.shadows, tap)
		}
		w.touch()
	}
	s.fold(staged, w)
}

func (s *lineSweep) back(staged []float32, w *worker, view ct.View) {
	for y, x := range w.runs() {
		if !w.cast(view, x, y, kernel.Quad) {
			continue
		}
		for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
			w.kernels.GatherLine(w.tile[w.offset(x.Start, y):], staged, &w.shadows, tap)
		}
	}
}

// bandSweep projects a slab of a few slices, onto four detector rows at a time.
type bandSweep struct{ thinSweep }

func newBandSweep(m *model) *bandSweep {
	return &bandSweep{newThinSweep(m, ceilDiv(m.rows.Len(), kernel.Quad))}
}

func (s *bandSweep) rowsOf(band int) ct.Span {
	return ct.Span{Start: band * kernel.Quad, End: min((band+1)*kernel.Quad, s.rows.Len())}
}

func (s *bandSweep) loadImage(staged []float32, image, secants matrix) {
	for band := range s.bands {
		rows, quads := s.rowsOf(band), matrix{staged[band*s.bandLen:], 1, kernel.Quad}
		multiplyMatrices(quads, image.from(rows.Start, 0), secants.from(rows.Start, 0), rows.Len(), s.geometry.Detector.Columns)
	}
}

func (s *bandSweep) storeImage(image matrix, staged []float32, secants matrix) {
	for band := range s.bands {
		rows, quads := s.rowsOf(band), matrix{staged[band*s.bandLen:], 1, kernel.Quad}
		multiplyMatrices(image.from(rows.Start, 0), quads, secants.from(rows.Start, 0), rows.Len(), s.geometry.Detector.Columns)
	}
}

func (s *bandSweep) forward(staged []float32, w *worker, view ct.View) {
	s.eachBand(w, view, func(band int, voxels []float32) {
		w.kernels.ScatterBand(s.sums(w, band), voxels, &w.shadows, &w.band)
		w.touch()
	})
	s.fold(staged, w)
}

func (s *bandSweep) back(staged []float32, w *worker, view ct.View) {
	s.eachBand(w, view, func(band int, voxels []float32) {
		w.kernels.GatherBand(voxels, staged[band*s.bandLen:], &w.shadows, &w.band)
	})
}

// eachBand readies the worker for each run of its tile and each band that the
// run touches, and calls do with the voxels of the first slice to touch it.
func (s *bandSweep) eachBand(w *worker, view ct.View, do func(band int, voxels []float32)) {
	for y, x := range w.runs() {
		if !w.cast(view, x, y, 1) {
			continue
		}
		first, last := w.heights()
		for band := range s.bands {
			rows := s.rowsOf(band)
			slices := s.slicesOver(rows, first, last)
			if slices.Len() == 0 {
				continue
			}
			w.band = kernel.Band{
				Slices: slices.Len(), SliceStride: w.strideZ,
				Centre: float32(s.centre - float64(rows.Start)), Level: float32(s.level - float64(slices.Start)),
			}
			do(band, w.tile[w.offset(x.Start, y)+slices.Start*w.strideZ:])
		}
	}
}
