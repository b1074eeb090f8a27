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
	spare := kernel.RoundUp(m.taps, kernel.Quad)
	bandLen := (m.geometry.Detector.Columns + 2*spare) * kernel.Quad
	width := kernel.RoundUp(ceilDiv(m.grid.NX, ceilDiv(m.grid.NX, kernel.MaxRun)), kernel.Lanes)
	strideZ := width + kernel.Lanes
	strideY := strideZ * m.grid.NZ
	return thinSweep{m, plan{
		imageLen: bands * bandLen, spare: spare, scratchLen: bands * bandLen * kernel.Copies,
		tileWidth: width, forwardRows: min(max(tileLen/strideY, 64), m.grid.NY), backRows: 8,
		strideX: 1, strideY: strideY, strideZ: strideZ,
	}, bands, bandLen}
}

func (s *thinSweep) plan() *plan { return &s.sizes }

// quads returns a band with one of a quad's values in each row, from detector column 0 on.
func (s *thinSweep) quads(staged []float32, band int) matrix {
	return matrix{staged[band*s.bandLen:], 1, kernel.Quad}.from(0, s.sizes.spare)
}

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
	for tap := range kernel.Quad {
		multiplyMatrices(s.line(staged, tap), image, secants, 1, s.geometry.Detector.Columns)
	}
}

func (s *lineSweep) storeImage(image matrix, staged []float32, secants matrix) {
	sums := s.line(staged, 0)
	for tap := 1; tap < kernel.Quad; tap++ {
		part := s.line(staged, tap)
		for column := range s.geometry.Detector.Columns {
			*sums.at(0, column) += *part.at(0, column)
		}
	}
	multiplyMatrices(image, sums, secants, 1, s.geometry.Detector.Columns)
}

// line returns the copy of the detector's row that the given tap uses.
func (s *lineSweep) line(staged []float32, tap int) matrix {
	return matrix{staged, 1, kernel.Quad}.from(tap, s.sizes.spare-tap)
}

func (s *lineSweep) forward(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		r := &w.runs[i]
		if !w.cast(view, r, kernel.Quad) {
			continue
		}
		for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
			w.kernels.ScatterLine(w.scratch, w.tile[r.offset:], &w.shadows, tap)
		}
		w.touch()
	}
	s.fold(staged, w)
}

func (s *lineSweep) back(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		r := &w.runs[i]
		if !w.cast(view, r, kernel.Quad) {
			continue
		}
		for tap := 0; tap < w.shadows.Taps; tap += kernel.Quad {
			w.kernels.GatherLine(w.tile[r.offset:], staged, &w.shadows, tap)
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
		rows, quads := s.rowsOf(band), s.quads(staged, band)
		multiplyMatrices(quads, image.from(rows.Start, 0), secants.from(rows.Start, 0), rows.Len(), s.geometry.Detector.Columns)
	}
}

func (s *bandSweep) storeImage(image matrix, staged []float32, secants matrix) {
	for band := range s.bands {
		rows, quads := s.rowsOf(band), s.quads(staged, band)
		multiplyMatrices(image.from(rows.Start, 0), quads, secants.from(rows.Start, 0), rows.Len(), s.geometry.Detector.Columns)
	}
}

func (s *bandSweep) forward(staged []float32, w *worker, view turn) {
	s.eachBand(w, view, func(band int, voxels []float32) {
		w.kernels.ScatterBand(s.sums(w, band), voxels, &w.shadows, &w.band)
		w.touch()
	})
	s.fold(staged, w)
}

func (s *bandSweep) back(staged []float32, w *worker, view turn) {
	s.eachBand(w, view, func(band int, voxels []float32) {
		w.kernels.GatherBand(voxels, staged[band*s.bandLen:], &w.shadows, &w.band)
	})
}

// eachBand readies the worker for each run of its tile and each band that the
// run touches, and calls do with the voxels of the first slice to touch it.
func (s *bandSweep) eachBand(w *worker, view turn, do func(band int, voxels []float32)) {
	for i := range w.runs {
		r := &w.runs[i]
		if !w.cast(view, r, 1) {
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
			do(band, w.tile[r.offset+slices.Start*w.strideZ:])
		}
	}
}
