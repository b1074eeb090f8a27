package projector

import (
	"fewview/ct"
	"fewview/customops/internal/kernel"
)

// thinSweep is what the sweeps with vectors along x share. An image is some
// bands of rows, each with a cell of a quad or a pair for every detector column.
// A worker's scratch holds the sums that a tile scatters into, and is zero
// between tiles.
type thinSweep struct {
	*model
	sizes                 plan
	bands, cells, cellLen int
}

func newThinSweep(m *model, bands, cellLen int) thinSweep {
	const tileLen = 64 << 10 // floats, well inside a second-level cache
	spare := kernel.RoundUp(m.taps, kernel.Quad)
	cells := m.geometry.Detector.Columns + 2*spare
	width := kernel.RoundUp(ceilDiv(m.grid.NX, ceilDiv(m.grid.NX, kernel.MaxRun)), kernel.Lanes)
	strideZ := width + kernel.Lanes
	strideY := strideZ * m.grid.NZ
	return thinSweep{m, plan{
		imageLen: bands * cells * cellLen, spare: spare, scratchLen: bands * cells * kernel.Sums,
		// Going forward, a tile needs many rows to pay for its fold.
		tileWidth: width, forwardRows: min(max(tileLen/strideY, 64), m.grid.NY), backRows: 8,
		strideX: 1, strideY: strideY, strideZ: strideZ,
	}, bands, cells, cellLen}
}

func (s *thinSweep) plan() *plan { return &s.sizes }

// band returns a band of an image, from the given cell on.
func (s *thinSweep) band(staged []float32, band, cell int) []float32 {
	return staged[(band*s.cells+cell)*s.cellLen:]
}

// sums returns a worker's sums for a band, from the given cell on.
func (s *thinSweep) sums(w *worker, band, cell int) []float32 {
	return w.scratch[(band*s.cells+cell)*kernel.Sums:]
}

func (s *thinSweep) rowsOf(band int) ct.Span {
	return ct.Span{Start: band * kernel.Quad, End: min((band+1)*kernel.Quad, s.rows.Len())}
}

// eachBand readies the worker for each run of its tile and each band that the
// run touches, and calls do with the voxels of the first slice to touch it.
func (s *thinSweep) eachBand(w *worker, view turn, tapStep int, do func(band int, voxels []float32)) {
	for i := range w.runs {
		r := &w.runs[i]
		if !w.cast(view, r, tapStep) {
			continue
		}
		first, last := w.heights()
		for band := range s.bands {
			rows := s.rowsOf(band)
			slices := s.slicesOver(rows, first, last)
			if slices.Len() == 0 {
				continue
			}
			w.band.Slices, w.band.SliceStride = slices.Len(), w.strideZ
			w.band.Centre, w.band.Level = float32(s.centre-float64(rows.Start)), float32(s.level-float64(slices.Start))
			do(band, w.tile[r.offset+slices.Start*w.strideZ:])
		}
	}
}

// touch notes the cells that the run last cast scatters into.
func (w *worker) touch() {
	// Centres are in order along a run, but widths differ, so a shadow may start
	// up to its width beyond those at the ends.
	first, last := int(w.shadows.Column[0]), int(w.shadows.Column[w.shadows.Len-1])
	cells := ct.Span{Start: min(first, last), End: max(first, last) + w.shadows.Taps}.Grow(w.taps)
	if w.touched.Len() > 0 {
		cells = ct.Span{Start: min(cells.Start, w.touched.Start), End: max(cells.End, w.touched.End)}
	}
	w.touched = cells
}

// fold moves the sums of the touched cells into the image.
func (s *thinSweep) fold(staged []float32, w *worker, fold func(cells, sums []float32)) {
	cells := w.touched.Intersect(ct.Span{End: s.cells})
	w.touched = ct.Span{}
	if cells.Len() == 0 {
		return
	}
	for band := range s.bands {
		fold(s.band(staged, band, cells.Start)[:cells.Len()*s.cellLen], s.sums(w, band, cells.Start))
	}
}

// tapImage is the image of one or two rows. Each quad holds a detector column
// and the next three, so that one load or store serves four taps.
type tapImage struct{ thinSweep }

func (s *tapImage) loadImage(staged []float32, image, secants matrix) {
	for tap := range kernel.Quad {
		multiplyMatrices(s.copyFor(staged, tap), image, secants, s.rows.Len(), s.geometry.Detector.Columns)
	}
}

func (s *tapImage) storeImage(image matrix, staged []float32, secants matrix) {
	sums := s.copyFor(staged, 0)
	for tap := 1; tap < kernel.Quad; tap++ {
		addMatrix(sums, s.copyFor(staged, tap), s.rows.Len(), s.geometry.Detector.Columns)
	}
	multiplyMatrices(image, sums, secants, s.rows.Len(), s.geometry.Detector.Columns)
}

// copyFor returns the copy of the detector's rows that the given tap uses.
func (s *tapImage) copyFor(staged []float32, tap int) matrix {
	return matrix{s.band(staged, 0, s.sizes.spare-tap)[tap:], kernel.Quad, s.cellLen}
}

// lineSweep projects a planar scan.
type lineSweep struct{ tapImage }

func newLineSweep(m *model) *lineSweep { return &lineSweep{tapImage{newThinSweep(m, 1, kernel.Quad)}} }

func (s *lineSweep) forward(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		if r := &w.runs[i]; w.cast(view, r, kernel.Quad) {
			for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
				w.kernels.ScatterLine(w.scratch, w.tile[r.offset:], &w.shadows, tap)
			}
			w.touch()
		}
	}
	s.fold(staged, w, w.kernels.FoldQuads)
}

func (s *lineSweep) back(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		if r := &w.runs[i]; w.cast(view, r, kernel.Quad) {
			for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
				w.kernels.GatherLine(w.tile[r.offset:], staged, &w.shadows, tap)
			}
		}
	}
}

// pairSweep projects a slab that at most two detector rows see.
type pairSweep struct{ tapImage }

func newPairSweep(m *model) *pairSweep { return &pairSweep{tapImage{newThinSweep(m, 1, kernel.Pair)}} }

func (s *pairSweep) forward(staged []float32, w *worker, view turn) {
	s.eachBand(w, view, kernel.Quad, func(_ int, voxels []float32) {
		for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
			w.kernels.ScatterPair(w.scratch, voxels, &w.shadows, &w.band, tap)
		}
		w.touch()
	})
	s.fold(staged, w, w.kernels.FoldPairs)
}

func (s *pairSweep) back(staged []float32, w *worker, view turn) {
	s.eachBand(w, view, kernel.Quad, func(_ int, voxels []float32) {
		for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
			w.kernels.GatherPair(voxels, staged, &w.shadows, &w.band, tap)
		}
	})
}

// bandsPay reports whether a thin slab is projected faster in bands than in columns.
func bandsPay(m *model) bool {
	const wideColumn = 14 // the slices from which a vector of AVX-512 is full enough
	if kernel.Fastest().ThickLanes == kernel.WideLanes && m.grid.NZ >= wideColumn {
		return false
	}
	// Far from the source's plane, a slab's shadow wanders over many more rows
	// than it is high, and a band would hold little of it.
	return float64(m.rows.Len()) <= float64(m.grid.NZ)*m.tallest+2*kernel.Quad
}

// bandSweep projects a slab of a few slices, onto four detector rows at a time.
type bandSweep struct{ thinSweep }

func newBandSweep(m *model) *bandSweep {
	return &bandSweep{newThinSweep(m, ceilDiv(m.rows.Len(), kernel.Quad), kernel.Quad)}
}

func (s *bandSweep) pixels(staged []float32, band int) matrix {
	return matrix{s.band(staged, band, s.sizes.spare), 1, kernel.Quad}
}

func (s *bandSweep) loadImage(staged []float32, image, secants matrix) {
	for band := range s.bands {
		rows := s.rowsOf(band)
		multiplyMatrices(s.pixels(staged, band), image.from(rows.Start, 0), secants.from(rows.Start, 0), rows.Len(), s.geometry.Detector.Columns)
	}
}

func (s *bandSweep) storeImage(image matrix, staged []float32, secants matrix) {
	for band := range s.bands {
		rows := s.rowsOf(band)
		multiplyMatrices(image.from(rows.Start, 0), s.pixels(staged, band), secants.from(rows.Start, 0), rows.Len(), s.geometry.Detector.Columns)
	}
}

func (s *bandSweep) forward(staged []float32, w *worker, view turn) {
	s.eachBand(w, view, 1, func(band int, voxels []float32) {
		w.kernels.ScatterBand(s.sums(w, band, 0), voxels, &w.shadows, &w.band)
		w.touch()
	})
	s.fold(staged, w, w.kernels.FoldQuads)
}

func (s *bandSweep) back(staged []float32, w *worker, view turn) {
	s.eachBand(w, view, 1, func(band int, voxels []float32) {
		w.kernels.GatherBand(voxels, s.band(staged, band, 0), &w.shadows, &w.band)
	})
}
