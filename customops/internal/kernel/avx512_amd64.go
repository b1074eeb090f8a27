//go:build !purego

package kernel

// avx512 has wide vectors for the shadows, and along z. The thin kernels wait for memory, one
// detector column at a time, so they stay those of AVX2.
var avx512 = func() *Set {
	set := *avx2
	set.Name, set.ThickLanes = "avx2+avx512", WideLanes
	set.Cast = castAVX512
	set.Blend = blendAVX512
	set.SpreadSlices = func(image, strips, voxels []float32, s *Shadows, rows *Strips, r *Resampling) {
		if r.step <= widestStep {
			spreadSlicesAVX512(image, voxels, s, rows, r)
		} else {
			spreadSlicesAVX2(image, strips, voxels, s, rows, r)
		}
	}
	set.RowsToSlices = func(voxels, strips []float32, s *Shadows, r *Resampling) {
		if r.step <= widestStep {
			rowsToSlicesAVX512(voxels, strips, s, r)
		} else {
			rowsToSlicesAVX2(voxels, strips, s, r)
		}
	}
	set.Start = startAVX512
	set.Descend = descendAVX512
	set.AscendInBall = ascendInBallAVX512
	set.AscendInBox = ascendInBoxAVX512
	set.Relax = relaxAVX512
	return &set
}()

//go:noescape
func castAVX512(s *Shadows, run *Run)

//go:noescape
func spreadSlicesAVX512(image, voxels []float32, s *Shadows, rows *Strips, r *Resampling)

//go:noescape
func blendAVX512(strips, image []float32, s *Shadows, rows *Strips)

//go:noescape
func rowsToSlicesAVX512(voxels, strips []float32, s *Shadows, r *Resampling)

//go:noescape
func startAVX512(line, x, gradient []float32, p *Prox)

//go:noescape
func descendAVX512(line, rowBefore, lineBefore []float32, p *Prox)

//go:noescape
func ascendInBallAVX512(line, nextRow, nextLine []float32, p *Prox)

//go:noescape
func ascendInBoxAVX512(line, nextRow, nextLine []float32, p *Prox)

//go:noescape
func relaxAVX512(next, line []float32, squares *[WideLanes]float32, p *Prox)
