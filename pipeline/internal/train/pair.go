// Package train learns λ: it takes slabs of scans with their truths, and gives a model.
package train

import (
	"context"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/window"
)

// A Pair is one scan's slab to learn on, with what scores a reconstruction of it.
type Pair struct {
	Subject truth.Subject
	Window  window.Window
	Data    *ct.Projections
	// Truth, Mask and FDK are on the window's target. Truth may be nil, and FDK is until [WithFDK].
	Truth, Mask, FDK *ct.Volume
	// CoreRows are the rows of Data that cross the target at the axis.
	CoreRows ct.Span
}

// Read loads the planned slab of each scan, and says what the scans have shown so far.
func Read(ctx context.Context, setup Setup, subjects []truth.Subject) (pairs []Pair, said remark.List, _ error) {
	for i, subject := range subjects {
		pair, err := ReadPair(ctx, setup.Settings, subject, setup.Plan.Windows[i])
		if err != nil {
			return nil, nil, err
		}
		pairs = append(pairs, pair)
		said.Add(subject.Report(setup.Engine.DataTerm, len(subjects) > 1))
	}
	return pairs, setup.Tell(said), nil
}

// ReadPair reads a window of a scan, and of its truth if it has one.
func ReadPair(ctx context.Context, job settings.Settings, s truth.Subject, w window.Window) (Pair, error) {
	p := Pair{Subject: s, Window: w}
	core := s.RowsAtAxis(w.Target).Intersect(w.Rows)
	p.CoreRows = ct.Span{Start: core.Start - w.Rows.Start, End: core.End - w.Rows.Start}
	if w.Bin > 1 {
		p.CoreRows = binnedRows(p.CoreRows, w.Bin, s.GeometryOf(w))
	}
	var err error
	p.Data, err = s.Read(ctx, w)
	if err != nil || s.Truth == nil {
		return p, err
	}
	if p.Truth, err = s.Truth.On(ctx, w.Target, job.Task("truth")); err != nil {
		return p, err
	}
	p.Mask, err = mask(ctx, s.Scan, w.Target, job.Learn)
	return p, err
}

// mask is 1 in the voxels that the loss counts.
func mask(ctx context.Context, s *scan.Scan, grid ct.Grid, c config.Learn) (*ct.Volume, error) {
	m := &ct.Volume{Grid: grid, Data: slices.Repeat([]float32{1}, grid.Len())}
	if c.Mask != "" {
		file, err := truth.OpenVolume(s, c.Mask)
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
					settings.InRegion(c.Region, 0, grid.X(float64(column))) && settings.InRegion(c.Region, 1, grid.Y(float64(row))) && settings.InRegion(c.Region, 2, grid.Z(float64(slice))) {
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

// noiseNorm estimates the norm of the noise in the data, from second differences
// along the rows. Medians of short stretches ignore edges and follow the noise as it
// grows with attenuation.
func (p Pair) noiseNorm() float64 {
	const stretch = 32
	const medianOverSigma = 0.6745 * 2.4495 // of |x − 2y + z| for Gaussian x, y, z
	variance, count := 0.0, 0
	for row := range slices.Chunk(p.Data.Data, p.Data.Geometry.Detector.Columns) {
		var differences []float64
		for i := 2; i < len(row); i++ {
			differences = append(differences, math.Abs(float64(row[i]-2*row[i-1]+row[i-2])))
		}
		for part := range slices.Chunk(differences, stretch) {
			slices.Sort(part)
			sigma := (part[(len(part)-1)/2] + part[len(part)/2]) / 2 / medianOverSigma
			variance += sigma * sigma * float64(len(part))
			count += len(part)
		}
	}
	return math.Sqrt(variance / float64(max(count, 1)) * float64(len(p.Data.Data)))
}

// refinement is the best λ of a problem over that of its copy binned by 2.
// On simulated scans the best ratio runs from 0.4 with little noise to 1 with much.
const refinement = 0.65

// coarsen returns the pairs binned, for a cheap first search. It returns nil if
// one of them is too small for that to save time.
func coarsen(pairs []Pair, fewestVoxels int) []Pair {
	const factor = 2
	var coarse []Pair
	for _, p := range pairs {
		fine := p.Window.Padded
		if fine.Len() < fewestVoxels || p.Data.Geometry.Detector.Columns < 16*factor {
			return nil
		}
		c := Pair{Data: load.Bin(p.Data, factor)}
		grid := fine
		grid.NX = (fine.NX + 1) / factor
		grid.NY = (fine.NY + 1) / factor
		grid.NZ = (fine.NZ + 1) / factor
		grid.Voxel = fine.Voxel * factor
		if c.Data.Geometry.Planar() {
			grid.NZ = 1
		}
		c.Window = window.Window{Target: grid, Padded: grid}
		c.CoreRows = binnedRows(p.CoreRows, factor, c.Data.Geometry)
		if c.CoreRows.Len() == 0 {
			return nil
		}
		if p.Truth != nil {
			c.Truth = window.Resample(p.Window.Embed(p.Truth), grid)
			c.Mask = window.Resample(p.Window.Embed(p.Mask), grid)
			for i, inside := range c.Mask.Data {
				if inside > 0 { // at the target's edge, the truth was averaged with the zeros beyond
					c.Truth.Data[i] /= inside
				}
			}
		}
		coarse = append(coarse, c)
	}
	return coarse
}

func binnedRows(rows ct.Span, factor int, binned ct.Geometry) ct.Span {
	return ct.Span{Start: rows.Start / factor, End: (rows.End + factor - 1) / factor}.Intersect(binned.AllRows())
}
