// Package kernel holds the inner loops of the native projector and of the fused prox, in plain
// Go and in AVX2 and AVX-512 assembly. The Go twin of a kernel is its specification.
//
// Each of the projector's works on a run: up to [MaxRun] voxel columns that are neighbours
// along x, seen from one view. The assembly checks no bounds and works in whole
// vectors, so it is only ever given padded scratch, never a caller's buffer.
package kernel

//go:generate go run -C generate -tags purego . avx2 -out ../avx2_amd64.s
//go:generate go run -C generate -tags purego . avx512 -out ../avx512_amd64.s

const (
	// Lanes is the number of values in a vector.
	Lanes = 8
	// WideLanes is the number in a vector of AVX-512.
	WideLanes = 16
	// MaxRun is the most voxel columns in a run.
	MaxRun = 512
	// Quad is the number of values that the thin kernels keep for each
	// detector column: four rows of a band, or that column and the next three.
	Quad = 4
	// Pair is a quad of columns from each of two rows.
	Pair = 2 * Quad
	// Sums is the number of values that the scatters keep for each detector
	// column: copies of a quad or a pair. Neighbouring voxels take turns with
	// the copies, and so do not wait for each other.
	Sums = 32
)

// Set is one implementation of every kernel.
type Set struct {
	Name string
	// ThickLanes is the length of the thick kernels' vectors. Scratch that is
	// padded for longer vectors serves shorter ones too.
	ThickLanes int

	Cast func(s *Shadows, run *Run)

	GatherLine  func(voxels, quads []float32, s *Shadows, firstTap int)
	ScatterLine func(sums, voxels []float32, s *Shadows, firstTap int)
	GatherPair  func(voxels, pairs []float32, s *Shadows, band *Band, firstTap int)
	ScatterPair func(sums, voxels []float32, s *Shadows, band *Band, firstTap int)
	GatherBand  func(voxels, quads []float32, s *Shadows, band *Band)
	ScatterBand func(sums, voxels []float32, s *Shadows, band *Band)
	GatherQuad  func(voxels, quads []float32, s *Shadows, sliceStride int)
	ScatterQuad func(sums, voxels []float32, s *Shadows, sliceStride int)
	FoldQuads   func(quads, sums []float32)
	FoldPairs   func(pairs, sums []float32)

	SpreadSlices func(image, strips, voxels []float32, s *Shadows, rows *Strips, r *Resampling)
	Blend        func(strips, image []float32, s *Shadows, rows *Strips)
	RowsToSlices func(voxels, strips []float32, s *Shadows, r *Resampling)

	Start        func(line, x, gradient []float32, p *Prox)
	Descend      func(line, rowBefore, lineBefore []float32, p *Prox)
	AscendInBall func(line, nextRow, nextLine []float32, p *Prox)
	AscendInBox  func(line, nextRow, nextLine []float32, p *Prox)
	Relax        func(next, line []float32, squares *[WideLanes]float32, p *Prox)
	Widen        func(wide []float32, halves []uint16)
	Narrow       func(halves []uint16, wide []float32)
}

// Go is the set that runs on any processor.
var Go = &Set{
	Name:         "go",
	ThickLanes:   Lanes,
	Cast:         cast,
	GatherLine:   gatherLine,
	ScatterLine:  scatterLine,
	GatherPair:   gatherPair,
	ScatterPair:  scatterPair,
	GatherBand:   gatherBand,
	ScatterBand:  scatterBand,
	GatherQuad:   gatherQuad,
	ScatterQuad:  scatterQuad,
	FoldQuads:    foldQuads,
	FoldPairs:    foldPairs,
	Blend:        blend,
	SpreadSlices: spreadSlices,
	RowsToSlices: rowsToSlices,
	Start:        start,
	Descend:      descend,
	AscendInBall: ascendInBall,
	AscendInBox:  ascendInBox,
	Relax:        relax,
	Widen:        widen,
	Narrow:       narrow,
}

// Fastest returns the fastest set that this processor can run.
func Fastest() *Set {
	sets := Runnable()
	return sets[len(sets)-1]
}

// RoundUp returns the least multiple of step that is at least n.
func RoundUp(n, step int) int { return (n + step - 1) / step * step }
