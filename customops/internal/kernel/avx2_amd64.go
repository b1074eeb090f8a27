//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// Runnable returns the sets that this processor can run, slowest first.
func Runnable() []*Set {
	switch x := cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA: // every processor with both has F16C too
		return []*Set{Go}
	case !x.HasAVX512F || !x.HasAVX512DQ || !x.HasAVX512VL:
		return []*Set{Go, avx2}
	}
	return []*Set{Go, avx2, avx512}
}

var avx2 = &Set{
	Name:         "avx2",
	ThickLanes:   Lanes,
	Cast:         castAVX2,
	GatherLine:   gatherLineAVX2,
	ScatterLine:  scatterLineAVX2,
	GatherPair:   gatherPairAVX2,
	ScatterPair:  scatterPairAVX2,
	GatherBand:   gatherBandAVX2,
	ScatterBand:  scatterBandAVX2,
	GatherQuad:   gatherQuadAVX2,
	ScatterQuad:  scatterQuadAVX2,
	FoldQuads:    foldQuadsAVX2,
	FoldPairs:    foldPairsAVX2,
	Blend:        blendAVX2,
	SpreadSlices: spreadSlicesAVX2,
	RowsToSlices: anyRowsToSlicesAVX2,
	Start:        startAVX2,
	Descend:      descendAVX2,
	AscendInBall: ascendInBallAVX2,
	AscendInBox:  ascendInBoxAVX2,
	Relax:        relaxAVX2,
	Widen:        widenAVX2,
	Narrow:       narrowAVX2,
}

func spreadSlicesAVX2(image, strips, voxels []float32, s *Shadows, rows *Strips, r *Resampling) {
	if r.near && s.Taps <= 3 {
		spreadSlicesNearAVX2(image, voxels, s, rows, r)
		return
	}
	slicesToRowsAVX2(strips, voxels, s, r)
	spreadAVX2(image, strips, s, rows)
}

func anyRowsToSlicesAVX2(voxels, strips []float32, s *Shadows, r *Resampling) {
	if r.near {
		rowsToSlicesNearAVX2(voxels, strips, s, r)
	} else {
		rowsToSlicesAVX2(voxels, strips, s, r)
	}
}

//go:noescape
func castAVX2(s *Shadows, run *Run)

//go:noescape
func gatherLineAVX2(voxels, quads []float32, s *Shadows, firstTap int)

//go:noescape
func scatterLineAVX2(sums, voxels []float32, s *Shadows, firstTap int)

//go:noescape
func gatherPairAVX2(voxels, pairs []float32, s *Shadows, band *Band, firstTap int)

//go:noescape
func scatterPairAVX2(sums, voxels []float32, s *Shadows, band *Band, firstTap int)

//go:noescape
func gatherBandAVX2(voxels, quads []float32, s *Shadows, band *Band)

//go:noescape
func scatterBandAVX2(sums, voxels []float32, s *Shadows, band *Band)

//go:noescape
func gatherQuadAVX2(voxels, quads []float32, s *Shadows, sliceStride int)

//go:noescape
func scatterQuadAVX2(sums, voxels []float32, s *Shadows, sliceStride int)

//go:noescape
func foldQuadsAVX2(quads, sums []float32)

//go:noescape
func foldPairsAVX2(pairs, sums []float32)

//go:noescape
func blendAVX2(strips, image []float32, s *Shadows, rows *Strips)

//go:noescape
func spreadAVX2(image, strips []float32, s *Shadows, rows *Strips)

//go:noescape
func slicesToRowsAVX2(strips, voxels []float32, s *Shadows, r *Resampling)

//go:noescape
func rowsToSlicesAVX2(voxels, strips []float32, s *Shadows, r *Resampling)

//go:noescape
func spreadSlicesNearAVX2(image, voxels []float32, s *Shadows, rows *Strips, r *Resampling)

//go:noescape
func rowsToSlicesNearAVX2(voxels, strips []float32, s *Shadows, r *Resampling)

//go:noescape
func startAVX2(line, x, gradient []float32, p *Prox)

//go:noescape
func descendAVX2(line, rowBefore, lineBefore []float32, p *Prox)

//go:noescape
func ascendInBallAVX2(line, nextRow, nextLine []float32, p *Prox)

//go:noescape
func ascendInBoxAVX2(line, nextRow, nextLine []float32, p *Prox)

//go:noescape
func relaxAVX2(next, line []float32, squares *[WideLanes]float32, p *Prox)

//go:noescape
func widenAVX2(wide []float32, halves []uint16)

//go:noescape
func narrowAVX2(halves []uint16, wide []float32)
