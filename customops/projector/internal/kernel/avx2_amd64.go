//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// Fastest returns the fastest set that this processor can run.
func Fastest() *Set {
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		return avx2
	}
	return Go
}

var avx2 = &Set{
	Name:         "avx2",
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
	Spread:       spreadAVX2,
	SlicesToRows: slicesToRowsAVX2,
	RowsToSlices: rowsToSlicesAVX2,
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
