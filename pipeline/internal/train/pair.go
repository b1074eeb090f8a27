// Package train turns scans and their truths into the objective that a search minimises.
package train

import (
	"context"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/prepared"
)

// A Pair is one scan's slab to learn on, with what scores a reconstruction of it.
type Pair struct {
	Window prepared.Window
	Data   *ct.Projections
	// Truth and Mask are on the window's target. Truth may be nil.
	Truth, Mask *ct.Volume
	// CoreRows are the rows of Data that cross the target at the axis.
	CoreRows ct.Span
}

// NewPair reads a window of a scan. truth may be nil, and progress too.
func NewPair(ctx context.Context, s *prepared.Scan, w prepared.Window, truth *prepared.Reference, c config.Config, progress func(done, total int)) (Pair, error) {
	p := Pair{Window: w}
	core := s.RowsAtAxis(w.Target).Intersect(w.Rows)
	p.CoreRows = ct.Span{Start: core.Start - w.Rows.Start, End: core.End - w.Rows.Start}
	if w.Bin > 1 {
		p.CoreRows = binnedRows(p.CoreRows, w.Bin, s.GeometryOf(w))
	}
	var err error
	p.Data, err = s.Read(ctx, w)
	if err != nil || truth == nil {
		return p, err
	}
	if p.Truth, err = truth.On(ctx, w.Target, progress); err != nil {
		return p, err
	}
	p.Mask, err = mask(ctx, s, w.Target, c.Learn)
	return p, err
}

// mask is 1 in the voxels that the loss counts.
func mask(ctx context.Context, s *prepared.Scan, grid ct.Grid, c config.Learn) (*ct.Volume, error) {
	m := &ct.Volume{Grid: grid, Data: slices.Repeat([]float32{1}, grid.Len())}
	if c.Mask != "" {
		file, err := s.OpenVolume(c.Mask)
		if err != nil {
			return nil, err
		}
		if m, err = file.On(ctx, grid, nil); err != nil {
			return nil, err
		}
	}
	counted := 0
	for slice := range grid.NZ {
		for row := range grid.NY {
			values := m.Row(slice, row)
			supported := grid.Supported(row)
			for column, value := range values {
				values[column] = 0
				if value != 0 && column >= supported.Start && column < supported.End &&
					InRegion(c.Region, 0, grid.X(float64(column))) && InRegion(c.Region, 1, grid.Y(float64(row))) && InRegion(c.Region, 2, grid.Z(float64(slice))) {
					values[column] = 1
					counted++
				}
			}
		}
	}
	if counted == 0 {
		return nil, ct.InputErrorf("learn.mask and learn.region leave no voxel of the slab from z = %.4g to %.4g mm; widen them, or learn on more slices (learn.slices)",
			grid.Z(float64(grid.NZ-1)), grid.Z(0))
	}
	return m, nil
}

// InRegion reports whether a position along x, y or z (axis 0, 1 or 2) is within learn.region.
func InRegion(region []float64, axis int, position float64) bool {
	return len(region) == 0 || position >= region[2*axis] && position <= region[2*axis+1]
}

// One view in every heldOutPeriod is held out.
const heldOutPeriod = 5

// split returns the views to reconstruct from, and those to score on. The
// latter keep only their core rows, so that the padding is not scored.
func (p Pair) split() (seen, held *ct.Projections, err error) {
	var seenViews, heldViews []int
	for view := range p.Data.Geometry.Angles {
		if view%heldOutPeriod == heldOutPeriod/2 {
			heldViews = append(heldViews, view)
		} else {
			seenViews = append(seenViews, view)
		}
	}
	if total := len(p.Data.Geometry.Angles); total < heldOutPeriod {
		return nil, nil, ct.InputErrorf("learning with no truth needs at least %d views, and there are %d; give learn a truth, or give reconstruct --lambda or --model", heldOutPeriod, total)
	}
	return p.Data.Select(seenViews, p.Data.Geometry.AllRows()), p.Data.Select(heldViews, p.CoreRows), nil
}

// NoiseNorm estimates the norm of the noise in the data, from second differences
// along the rows. Medians of short stretches ignore edges and follow the noise as it
// grows with attenuation.
func (p Pair) NoiseNorm() float64 {
	const window = 32
	const medianOverSigma = 0.6745 * 2.4495 // of |x − 2y + z| for Gaussian x, y, z
	variance, count := 0.0, 0
	for row := range slices.Chunk(p.Data.Data, p.Data.Geometry.Detector.Columns) {
		var differences []float64
		for i := 2; i < len(row); i++ {
			differences = append(differences, math.Abs(float64(row[i]-2*row[i-1]+row[i-2])))
		}
		for part := range slices.Chunk(differences, window) {
			slices.Sort(part)
			sigma := (part[(len(part)-1)/2] + part[len(part)/2]) / 2 / medianOverSigma
			variance += sigma * sigma * float64(len(part))
			count += len(part)
		}
	}
	return math.Sqrt(variance / float64(max(count, 1)) * float64(len(p.Data.Data)))
}
