package load

import (
	"math"

	"fewview/ct"
)

// Bin averages blocks of pixels as [ct.Detector.Bin] lays them out. The factor
// must be from 1 to the number of columns. A cone left with one row becomes a fan.
func Bin(p *ct.Projections, factor int) *ct.Projections {
	d := p.Geometry.Detector
	binned := ct.NewProjections(withDetector(p.Geometry, d.Bin(factor)))
	for view := range p.Geometry.Angles {
		binImage(binned.Image(view), p.Image(view), d.Columns, factor, min(factor, d.Rows))
	}
	return binned
}

// BinGrid returns the grid whose voxels are larger by a factor. It starts at the same corner, and covers all of this one.
func BinGrid(fine ct.Grid, factor int) ct.Grid {
	cells := func(n int) int { return (n + factor - 1) / factor }
	deep := min(factor, fine.NZ) // a single slice stays one
	coarse := fine.Box(ct.Span{End: cells(fine.NZ) * deep}, ct.Span{End: cells(fine.NY) * factor}, ct.Span{End: cells(fine.NX) * factor})
	coarse.NX = cells(fine.NX)
	coarse.NY = cells(fine.NY)
	coarse.NZ = cells(fine.NZ)
	coarse.Voxel = fine.Voxel * float64(factor)
	return coarse
}

// binImage fills dst with the means of blocks of src, which has the given number of columns.
func binImage(dst, src []float32, columns, across, down int) {
	sums := make([]float64, columns/across)
	for row := range len(dst) / len(sums) {
		clear(sums)
		for line := range down {
			values := src[(row*down+line)*columns:]
			for column := range sums {
				sum := 0.0
				for _, value := range values[column*across:][:across] {
					sum += float64(value)
				}
				sums[column] += sum
			}
		}
		for column, sum := range sums {
			dst[row*len(sums)+column] = float32(sum / float64(across*down))
		}
	}
}

// rolledPixel gives the place on a rolled panel of a pixel of the upright one.
func rolledPixel(panel ct.Detector, column, row int) (float64, float64) {
	upright := panel
	upright.Roll = 0
	return panel.Pixel(upright.Position(float64(column), float64(row)))
}

// rowsUnder gives the rows of a rolled panel that [unroll] needs for the given upright rows.
func rowsUnder(panel ct.Detector, rows ct.Span) ct.Span {
	top, bottom := math.Inf(1), math.Inf(-1)
	for _, column := range []int{0, panel.Columns - 1} {
		_, first := rolledPixel(panel, column, rows.Start)
		_, last := rolledPixel(panel, column, rows.End-1)
		top = min(top, first)
		bottom = max(bottom, last)
	}
	onPanel := func(row float64) int { return int(min(max(row, 0), float64(panel.Rows-1))) }
	return ct.Span{Start: onPanel(top - 1), End: onPanel(bottom+2) + 1}
}

// unroll resamples rows of a rolled panel onto upright rows. It is bicubic,
// since a bilinear blur would come and go in bands. Past the panel's edge the
// nearest pixel stands in.
func unroll(dst []float32, rows ct.Span, src []float32, srcRows ct.Span, panel ct.Detector) {
	width := panel.Columns
	height := srcRows.Len()
	for row := rows.Start; row < rows.End; row++ {
		x0, y0 := rolledPixel(panel, 0, row)
		x1, y1 := rolledPixel(panel, 1, row)
		out := dst[(row-rows.Start)*width:][:width]
		for column := range out {
			left, a0, a1, a2, a3 := catmullRom(x0 + float64(column)*(x1-x0))
			top, d0, d1, d2, d3 := catmullRom(y0 + float64(column)*(y1-y0))
			at := func(tap int) int { return min(max(left+tap, 0), width-1) }
			c0, c1, c2, c3 := at(0), at(1), at(2), at(3)
			across := func(tap int) float32 {
				line := src[min(max(top+tap-srcRows.Start, 0), height-1)*width:]
				return a0*line[c0] + a1*line[c1] + a2*line[c2] + a3*line[c3]
			}
			out[column] = d0*across(0) + d1*across(1) + d2*across(2) + d3*across(3)
		}
	}
}

// catmullRom gives the first of the four samples about x, and their weights.
func catmullRom(x float64) (first int, w0, w1, w2, w3 float32) {
	whole := math.Floor(x)
	t := float32(x - whole)
	s := 1 - t
	return int(whole) - 1, -0.5 * t * s * s, 1 + t*t*(1.5*t-2.5), 1 + s*s*(1.5*s-2.5), -0.5 * s * t * t
}
