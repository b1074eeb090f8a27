package device

import (
	"fewview/ct"
	"fewview/customops/sparse"
	"fewview/pipeline/internal/exec/tile"
)

// A Tiling is the size of a tile: so many rows of a volume, and so many lines of each.
type Tiling struct{ Rows, Lines int }

// TilingFor suits a volume of the given dimensions, and a graph that reads halo
// voxels beyond a tile. A tile is small enough for the cache where it can be,
// and large enough that halos are not most of the work.
func TilingFor(dimensions [3]int, halo, threads int) Tiling {
	const cachedVoxels = 100_000
	rows, lines, length := dimensions[0], dimensions[1], dimensions[2]
	across := max(lines/max(cachedVoxels/length/max(2*halo, 1), 3*halo, 1), 1)
	t := Tiling{Lines: ceilDiv(lines, across)}
	down := ceilDiv(rows, max(cachedVoxels/(t.Lines*length), halo, 1))
	if across == 1 { // as many tiles for each thread
		down = ceilDiv(ceilDiv(rows, max(cachedVoxels/(lines*length), 3*halo/2, 1)), threads) * threads
	}
	t.Rows = max(ceilDiv(rows, down), min(halo, rows))
	return t
}

// BandTiling is that of a [Stream]. It depends on no machine, so any can carry on from another's bands.
// A twin holds only a few rows of a tile at once. So its tiles are as tall as a small share of the volume allows.
func BandTiling(dimensions [3]int, halo int, twin bool) Tiling {
	const share, tallest, widest = 16, 40, 56
	if !twin {
		return TilingFor(dimensions, halo, 1)
	}
	rows, lines := dimensions[0], dimensions[1]
	if across := 2 * ceilDiv(lines, 2*widest); lines > 2*halo { // an even number, for two threads
		lines = ceilDiv(lines, across)
	}
	return Tiling{Rows: min(max(rows/share, halo), tallest), Lines: lines}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// A box is some lines of some rows.
type box struct{ rows, lines ct.Span }

func (b box) grow(down, across tile.Halo) box {
	return box{
		ct.Span{Start: b.rows.Start - down.Before, End: b.rows.End + down.After},
		ct.Span{Start: b.lines.Start - across.Before, End: b.lines.End + across.After},
	}
}

func (b box) intersect(other box) box {
	return box{b.rows.Intersect(other.rows), b.lines.Intersect(other.lines)}
}

func (b box) area() int { return b.rows.Len() * b.lines.Len() }

// touches reports whether any of the box's lines has a span.
func (b box) touches(spans sparse.Spans) bool {
	for row := b.rows.Start; row < b.rows.End; row++ {
		for line := b.lines.Start; line < b.lines.End; line++ {
			if spans(row, line).Len() > 0 {
				return true
			}
		}
	}
	return false
}

// Support says which part of a volume may hold anything but zero.
type Support struct {
	// Dimensions are those of the volume.
	Dimensions [3]int
	Spans      sparse.Spans
}
