package pores

import (
	"iter"
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
)

// place gives the pore's centre in a grid's slices, rows and columns.
func (p Pore) place(g ct.Grid) (slice, row, column float64) {
	return (g.Z(0) - p.Centre.Z) / g.Voxel, (g.Y(0) - p.Centre.Y) / g.Voxel, (p.Centre.X - g.X(0)) / g.Voxel
}

// nearest is the index of the voxel that holds the pore's centre.
func (p Pore) nearest(g ct.Grid) int {
	slice, row, column := p.place(g)
	return (int(math.Round(slice))*g.NY+int(math.Round(row)))*g.NX + int(math.Round(column))
}

// voxels yields the index and the centre of each voxel within reach of the pore's centre or axis.
func (p Pore) voxels(g ct.Grid, reach float64) iter.Seq2[int, r3.Vec] {
	slice, row, column := p.place(g)
	slices := around(slice, reach/g.Voxel, g.NZ)
	rows := around(row, reach/g.Voxel, g.NY)
	columns := around(column, reach/g.Voxel, g.NX)
	if p.Upright {
		slices = ct.Span{End: g.NZ}
	}
	return func(yield func(int, r3.Vec) bool) {
		for k := slices.Start; k < slices.End; k++ {
			for j := rows.Start; j < rows.End; j++ {
				for i := columns.Start; i < columns.End; i++ {
					centre := r3.Vec{X: g.X(float64(i)), Y: g.Y(float64(j)), Z: g.Z(float64(k))}
					if r3.Norm(p.offset(centre)) <= reach && !yield((k*g.NY+j)*g.NX+i, centre) {
						return
					}
				}
			}
		}
	}
}

// Patch returns a square of voxels around the pore, in its slice.
func (p Pore) Patch(v *ct.Volume, side int) *ct.Volume {
	g, centre := v.Grid, p.nearest(v.Grid)
	slice := centre / (g.NX * g.NY)
	top := centre/g.NX%g.NY - side/2
	left := centre%g.NX - side/2
	patch := ct.NewVolume(g.Box(ct.Span{Start: slice, End: slice + 1}, ct.Span{Start: top, End: top + side}, ct.Span{Start: left, End: left + side}))
	for row := max(top, 0); row < min(top+side, g.NY); row++ {
		copy(patch.Row(0, row-top)[max(-left, 0):], v.Row(slice, row)[max(left, 0):])
	}
	return patch
}

// filter replaces each value by a function of it and its two neighbours, along
// each axis in turn. At a face, the value stands in for its missing neighbour.
func filter(g ct.Grid, values []float32, f func(before, value, after float32) float32) []float32 {
	for _, axis := range []struct{ stride, length int }{{1, g.NX}, {g.NX, g.NY}, {g.NX * g.NY, g.NZ}} {
		filtered := make([]float32, len(values))
		for i, value := range values {
			before := value
			after := value
			at := i / axis.stride % axis.length
			if at > 0 {
				before = values[i-axis.stride]
			}
			if at < axis.length-1 {
				after = values[i+axis.stride]
			}
			filtered[i] = f(before, value, after)
		}
		values = filtered
	}
	return values
}
