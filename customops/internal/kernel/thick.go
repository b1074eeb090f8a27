package kernel

import "math"

// The thick kernels run their vectors along z. Between a voxel column and the
// image stands its strip: the column at the spacing of the detector's rows.

// Strips gives the extent of the strips of a run.
type Strips struct {
	Rows        int // a multiple of the set's ThickLanes
	Stride      int // from one strip to the next; a greater multiple
	ImageStride int // from one detector column to the next
}

// blend sets each strip to the weighted sum of the detector columns in its
// shadow, and zeroes the gap after it.
func blend(strips, image []float32, s *Shadows, rows *Strips) {
	for i := range s.Len {
		strip := strips[i*rows.Stride:][:rows.Rows]
		clear(strip[:rows.Stride])
		for tap := range s.Taps {
			addScaled(strip, image[(int(s.Column[i])+tap)*rows.ImageStride:], s.Weight[tap*MaxRun+i])
		}
	}
}

// spreadSlices adds the run's voxels to the image. The strips are only its
// scratch, and r.Count and r.Stride must be theirs.
func spreadSlices(image, strips, voxels []float32, s *Shadows, rows *Strips, r *Resampling) {
	slicesToRows(strips, voxels, s, r)
	spread(image, strips, s, rows)
}

// spread adds the transpose of blend to the image.
func spread(image, strips []float32, s *Shadows, rows *Strips) {
	for i := range s.Len {
		for tap := range s.Taps {
			addScaled(image[(int(s.Column[i])+tap)*rows.ImageStride:][:rows.Rows], strips[i*rows.Stride:], s.Weight[tap*MaxRun+i])
		}
	}
}

func addScaled(dst, src []float32, scale float32) {
	if scale == 0 {
		return
	}
	for i, v := range src[:len(dst)] {
		dst[i] += scale * v
	}
}

// Resampling lays Count cells over a source's cells. With step the size of one
// of them in source cells, cell k starts at Start + (k + Offset)·step.
//
// A kernel may go on to fill in or overwrite the next 2·Lanes−1 cells.
type Resampling struct {
	Count, Stride int
	// A source is Margin zeros and SourceLen values. The next source's zeros,
	// or as many after the last, end it. See [Set.Margin].
	SourceLen, SourceStride, Margin int
	Start, Offset                   float64

	taps  int // the source cells that one cell can overlap
	lanes int // the cells whose first taps lie in one vector
	step  float32
	near  bool // whether every step is one that isNear accepts
}

// Margin gives the zeros that a source needs for steps up to the given one.
func (k *Set) Margin(step float64) int {
	zeros := RoundUp(int(step*1.001)+2+Lanes, k.ThickLanes)
	if k.ThickLanes == WideLanes {
		return max(zeros, 2*WideLanes)
	}
	return zeros
}

// widestStep is the largest for which all the taps of a wide vector's cells lie in two such vectors.
const widestStep = 1.9

// isNear reports whether the edges of a vector's cells drift by at most one source cell, and all the vectors lie well within the margins.
func (r *Resampling) isNear(step float64) bool {
	first, room := r.Start+r.Offset*step, float64(r.Margin-3)
	return step >= 1-1.0/Lanes && step <= 1+1.0/Lanes && first >= -room && first+float64((r.Count+Lanes-1)&-Lanes)*step <= float64(r.SourceLen)+room
}

// Limit readies r, whose other fields are set, for the steps between two.
func (r *Resampling) Limit(one, other float32) {
	step := greater(one, other)
	r.near = r.isNear(float64(one)) && r.isNear(float64(other))
	r.step = step
	r.taps = int(math.Ceil(float64(step))) + 1
	r.lanes = min(int((Lanes-1)/float64(step))+1, Lanes)
}

// slicesToRows sets each strip from its voxel column. The step is 1/Height.
func slicesToRows(strips, voxels []float32, s *Shadows, r *Resampling) {
	for i, height := range s.Height[:s.Len] {
		strip := strips[i*r.Stride:][:r.Count]
		clear(strip)
		r.add(strip, voxels[i*r.SourceStride:], 1/float64(height), float64(height))
	}
}

// rowsToSlices adds the transpose of slicesToRows to the voxels. The step is Height.
func rowsToSlices(voxels, strips []float32, s *Shadows, r *Resampling) {
	for i, height := range s.Height[:s.Len] {
		r.add(voxels[i*r.Stride:][:r.Count], strips[i*r.SourceStride:], float64(height), 1)
	}
}

// add adds to each cell scale times the source's integral over it.
func (r *Resampling) add(cells, source []float32, step, scale float64) {
	// Counting from the start of the margin keeps positions positive, so that
	// truncation rounds them down.
	start, end := r.Start+r.Offset*step+float64(r.Margin), float64(r.Margin+r.SourceLen)
	for k := range cells {
		from := start + float64(k)*step
		if from < 0 || from >= end {
			continue
		}
		to, j, sum := from+step, int(from), 0.0
		for edge := float64(j + 1); edge < to; edge++ {
			sum += (edge - from) * float64(source[j])
			from = edge
			j++
		}
		cells[k] += float32(scale * (sum + (to-from)*float64(source[j])))
	}
}
