package window

import (
	"math"
	"slices"

	"fewview/ct"
)

// A tap is one source cell's share of a new one.
type tap struct {
	index  int
	weight float32
}

// taps resamples one axis. A new cell is the mean over its own extent, or over
// one source cell's if that is larger, which interpolates linearly. centre gives
// a new cell's position, and width its size, in source cells.
func taps(cells, sourceCells int, width float64, centre func(cell int) float64) [][]tap {
	all := make([][]tap, cells)
	width = max(width, 1)
	for cell := range all {
		from := max(centre(cell)+0.5-width/2, 0)
		to := min(centre(cell)+0.5+width/2, float64(sourceCells))
		for i := int(from); float64(i) < to; i++ {
			if overlap := min(to, float64(i+1)) - max(from, float64(i)); overlap > 1e-4 {
				all[cell] = append(all[cell], tap{i, float32(overlap / (to - from))})
			}
		}
	}
	return all
}

// SlicesReached gives the slices of one grid that another reaches.
func SlicesReached(of, by ct.Grid) ct.Span {
	all := sliceTaps(by, of)
	return ct.Span{End: len(all)}.TrimFunc(func(slice int) bool { return all[slice] == nil })
}

// SlicesNeeded gives the slices of one grid that [Resample] reads to fill another.
func SlicesNeeded(from, to ct.Grid) ct.Span {
	needed := slices.Concat(sliceTaps(from, to)...)
	if len(needed) == 0 {
		return ct.Span{}
	}
	return ct.Span{Start: needed[0].index, End: needed[len(needed)-1].index + 1}
}

// sliceTaps says which slices of one grid make each slice of another.
func sliceTaps(from, to ct.Grid) [][]tap {
	if from.NZ == 1 && to.NZ == 1 && math.Abs(from.CentreZ-to.CentreZ) < max(from.Voxel, to.Voxel) {
		return [][]tap{{{0, 1}}}
	}
	return taps(to.NZ, from.NZ, to.Voxel/from.Voxel, func(slice int) float64 { return (from.Z(0) - to.Z(float64(slice))) / from.Voxel })
}

// Resample returns a volume on another grid, with zeros where it does not reach.
func Resample(v *ct.Volume, to ct.Grid) *ct.Volume {
	from, width := v.Grid, to.Voxel/v.Grid.Voxel
	columns := taps(to.NX, from.NX, width, func(column int) float64 { return (to.X(float64(column)) - from.X(0)) / from.Voxel })
	rows := taps(to.NY, from.NY, width, func(row int) float64 { return (from.Y(0) - to.Y(float64(row))) / from.Voxel })
	resampled := ct.NewVolume(to)
	for slice, zTaps := range sliceTaps(from, to) {
		for row, yTaps := range rows {
			dst := resampled.Row(slice, row)
			for _, z := range zTaps {
				for _, y := range yTaps {
					src := v.Row(z.index, y.index)
					weight := z.weight * y.weight
					for column, xTaps := range columns {
						for _, x := range xTaps {
							dst[column] += weight * x.weight * src[x.index]
						}
					}
				}
			}
		}
	}
	return resampled
}
