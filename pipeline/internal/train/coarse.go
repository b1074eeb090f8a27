package train

import (
	"fewview/ct"
	"fewview/pipeline/internal/load"
	"fewview/pipeline/internal/prepared"
)

// Refinement takes the λ of a coarsened problem to a start for the whole one.
// On simulated scans the best ratio runs from 0.4 with little noise to 1 with much.
const Refinement = 0.65

// Coarsen returns the pairs binned, for a cheap first search. It returns nil if
// one has fewer voxels than are worthwhile.
func Coarsen(pairs []Pair, worthwhile int) []Pair {
	const factor = 2
	var coarse []Pair
	for _, p := range pairs {
		fine := p.Window.Padded
		if fine.Len() < worthwhile || p.Data.Geometry.Detector.Columns < 16*factor {
			return nil
		}
		c, grid := Pair{Data: load.Bin(p.Data, factor)}, fine
		grid.NX, grid.NY, grid.NZ, grid.Voxel = (fine.NX+1)/factor, (fine.NY+1)/factor, (fine.NZ+1)/factor, fine.Voxel*factor
		if c.Data.Geometry.Planar() {
			grid.NZ = 1
		}
		c.Window = prepared.Window{Target: grid, Padded: grid}
		c.CoreRows = binnedRows(p.CoreRows, factor, c.Data.Geometry)
		if c.CoreRows.Len() == 0 {
			return nil
		}
		if p.Truth != nil {
			c.Truth, c.Mask = prepared.Resample(p.Window.Embed(p.Truth), grid), prepared.Resample(p.Window.Embed(p.Mask), grid)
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
