package train

import (
	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/window"
)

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
