package kernel

// The thin kernels run their vectors along x. They read and write voxels to the
// end of the run's last vector.

// Band places some slices against the four detector rows of a band. The top of
// slice z lies on row Centre + (z − Level)·height, counted from the band's top edge.
type Band struct {
	Slices      int
	SliceStride int
	Centre      float32
	Level       float32
}

// gatherLine back-projects four taps of a single row. Quad c holds columns c to c+3.
func gatherLine(voxels, quads []float32, s *Shadows, firstTap int) {
	w := s.Weight[firstTap*MaxRun:][:Quad*MaxRun]
	for i := range RoundUp(s.Len, Lanes) {
		p := quadAt(quads, int(s.Column[i])+firstTap)
		voxels[i] += w[i]*p[0] + w[MaxRun+i]*p[1] + w[2*MaxRun+i]*p[2] + w[3*MaxRun+i]*p[3]
	}
}

// scatterLine is the transpose of gatherLine, into Copies quads for each column.
func scatterLine(sums, voxels []float32, s *Shadows, firstTap int) {
	w := s.Weight[firstTap*MaxRun:][:Quad*MaxRun]
	for i, v := range voxels[:RoundUp(s.Len, Lanes)] {
		p := quadAt(sums, (int(s.Column[i])+firstTap)*Copies+i%Copies)
		p[0] += w[i] * v
		p[1] += w[MaxRun+i] * v
		p[2] += w[2*MaxRun+i] * v
		p[3] += w[3*MaxRun+i] * v
	}
}

// gatherBand back-projects a band. Quad c holds the four rows of column c.
func gatherBand(voxels, quads []float32, s *Shadows, band *Band) {
	for i := range RoundUp(s.Len, Lanes) {
		var rows [Quad]float32
		for tap := range s.Taps {
			w := s.Weight[tap*MaxRun+i]
			for row, p := range quadAt(quads, int(s.Column[i])+tap) {
				rows[row] += w * p
			}
		}
		top := band.Centre - band.Level*s.Height[i]
		for z := range band.Slices {
			bottom := top + s.Height[i]
			var sum float32
			for row, p := range &rows {
				sum += overlap(top, bottom, row) * p
			}
			voxels[z*band.SliceStride+i] += sum
			top = bottom
		}
	}
}

// scatterBand is the transpose of gatherBand, into Copies quads for each column.
func scatterBand(sums, voxels []float32, s *Shadows, band *Band) {
	for i := range RoundUp(s.Len, Lanes) {
		var rows [Quad]float32
		top := band.Centre - band.Level*s.Height[i]
		for z := range band.Slices {
			bottom, v := top+s.Height[i], voxels[z*band.SliceStride+i]
			for row := range rows {
				rows[row] += overlap(top, bottom, row) * v
			}
			top = bottom
		}
		for tap := range s.Taps {
			w, p := s.Weight[tap*MaxRun+i], quadAt(sums, (int(s.Column[i])+tap)*Copies+i%Copies)
			for row, v := range &rows {
				p[row] += w * v
			}
		}
	}
}

// fold adds the copies of each quad in sums to quads, and zeroes them.
func fold(quads, sums []float32) {
	for column := range len(quads) / Quad {
		total := quadAt(quads, column)
		for turn := range Copies {
			part := quadAt(sums, column*Copies+turn)
			for i, v := range part {
				total[i] += v
			}
			clear(part[:])
		}
	}
}

func quadAt(data []float32, index int) *[Quad]float32 { return (*[Quad]float32)(data[index*Quad:]) }

func overlap(top, bottom float32, row int) float32 {
	edge := float32(row)
	return clamp(bottom, edge, edge+1) - clamp(top, edge, edge+1)
}
