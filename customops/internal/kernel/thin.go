package kernel

// The thin kernels run their vectors along x. They read and write voxels to the
// end of the run's last vector.

// Band places some slices against the detector rows of a band. The top of
// slice z lies on row Centre + (z − Level)·height, counted from the band's top edge.
type Band struct {
	Slices      int
	SliceStride int
	Centre      float32
	Level       float32
}

// gatherLine back-projects four taps of a single row. Quad c holds columns c to c+3.
func gatherLine(voxels, quads []float32, s *Shadows, firstTap int) {
	w := s.Weight[firstTap*MaxRun:]
	for i := range RoundUp(s.Len, Lanes) {
		voxels[i] += gatherTaps(w[i:], quads[(int(s.Column[i])+firstTap)*Quad:])
	}
}

// scatterLine is the transpose of gatherLine.
func scatterLine(sums, voxels []float32, s *Shadows, firstTap int) {
	w := s.Weight[firstTap*MaxRun:]
	for i, v := range voxels[:RoundUp(s.Len, Lanes)] {
		scatterTaps(turnAt(sums, int(s.Column[i])+firstTap, i, Quad), w[i:], v)
	}
}

// gatherPair back-projects four taps of a band of two rows.
func gatherPair(voxels, pairs []float32, s *Shadows, band *Band, firstTap int) {
	w := s.Weight[firstTap*MaxRun:]
	for i := range RoundUp(s.Len, Lanes) {
		pair := pairs[(int(s.Column[i])+firstTap)*Pair:]
		band.addToSlices(voxels[i:], []float32{gatherTaps(w[i:], pair), gatherTaps(w[i:], pair[Quad:])}, s.Height[i])
	}
}

// scatterPair is the transpose of gatherPair.
func scatterPair(sums, voxels []float32, s *Shadows, band *Band, firstTap int) {
	w := s.Weight[firstTap*MaxRun:]
	for i := range RoundUp(s.Len, Lanes) {
		var rows [2]float32
		band.addToRows(rows[:], voxels[i:], s.Height[i])
		pair := turnAt(sums, int(s.Column[i])+firstTap, i, Pair)
		scatterTaps(pair, w[i:], rows[0])
		scatterTaps(pair[Quad:], w[i:], rows[1])
	}
}

// gatherBand back-projects a band of four rows. Quad c holds those of column c.
func gatherBand(voxels, quads []float32, s *Shadows, band *Band) {
	for i := range RoundUp(s.Len, Lanes) {
		rows := gatherRows(quads, s, i)
		band.addToSlices(voxels[i:], rows[:], s.Height[i])
	}
}

// scatterBand is the transpose of gatherBand.
func scatterBand(sums, voxels []float32, s *Shadows, band *Band) {
	for i := range RoundUp(s.Len, Lanes) {
		var rows [Quad]float32
		band.addToRows(rows[:], voxels[i:], s.Height[i])
		scatterRows(sums, rows, s, i)
	}
}

// gatherQuad back-projects each of four rows onto a slice of its own.
func gatherQuad(voxels, quads []float32, s *Shadows, sliceStride int) {
	for i := range RoundUp(s.Len, Lanes) {
		for row, value := range gatherRows(quads, s, i) {
			voxels[row*sliceStride+i] += value
		}
	}
}

// scatterQuad is the transpose of gatherQuad.
func scatterQuad(sums, voxels []float32, s *Shadows, sliceStride int) {
	for i := range RoundUp(s.Len, Lanes) {
		var rows [Quad]float32
		for row := range rows {
			rows[row] = voxels[row*sliceStride+i]
		}
		scatterRows(sums, rows, s, i)
	}
}

func gatherRows(quads []float32, s *Shadows, i int) (rows [Quad]float32) {
	for tap := range s.Taps {
		addScaled(rows[:], quads[(int(s.Column[i])+tap)*Quad:], s.Weight[tap*MaxRun+i])
	}
	return rows
}

func scatterRows(sums []float32, rows [Quad]float32, s *Shadows, i int) {
	for tap := range s.Taps {
		addScaled(turnAt(sums, int(s.Column[i])+tap, i, Quad), rows[:], s.Weight[tap*MaxRun+i])
	}
}

func foldQuads(quads, sums []float32) { fold(quads, sums, Quad) }

func foldPairs(pairs, sums []float32) { fold(pairs, sums, Pair) }

// fold adds each column's copies to its size totals, and zeroes them.
func fold(totals, sums []float32, size int) {
	for column := range len(totals) / size {
		for turn := range Sums / size {
			part := turnAt(sums, column, turn, size)
			addScaled(totals[column*size:][:size], part, 1)
			clear(part)
		}
	}
}

// turnAt returns the copy of a column's sums that a voxel uses.
func turnAt(sums []float32, column, voxel, size int) []float32 {
	return sums[column*Sums+voxel*size%Sums:][:size]
}

func gatherTaps(w, quad []float32) float32 {
	return w[3*MaxRun]*quad[3] + w[2*MaxRun]*quad[2] + w[MaxRun]*quad[1] + w[0]*quad[0]
}

func scatterTaps(quad, w []float32, v float32) {
	quad[3] += w[3*MaxRun] * v
	quad[2] += w[2*MaxRun] * v
	quad[1] += w[MaxRun] * v
	quad[0] += w[0] * v
}

func (b *Band) addToSlices(voxels, rows []float32, height float32) {
	top := b.Centre - b.Level*height
	for z := range b.Slices {
		var sum float32
		for row, p := range rows {
			sum += overlap(top, top+height, row) * p
		}
		voxels[z*b.SliceStride] += sum
		top += height
	}
}

func (b *Band) addToRows(rows, voxels []float32, height float32) {
	top := b.Centre - b.Level*height
	for z := range b.Slices {
		v := voxels[z*b.SliceStride]
		for row := range rows {
			rows[row] += overlap(top, top+height, row) * v
		}
		top += height
	}
}

func overlap(top, bottom float32, row int) float32 {
	edge := float32(row)
	return clamp(bottom, edge, edge+1) - clamp(top, edge, edge+1)
}
