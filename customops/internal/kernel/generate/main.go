// Command generate writes the avx2 or avx512 twins of package kernel's loops. It is a
// module of its own to keep avo out of the product's dependencies.
//
// Run it with go generate in the folder above.
package main

import (
	"os"
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"

	"fewview/customops/internal/kernel"
)

// Sizes in bytes.
const (
	float      = 4
	vector     = kernel.Lanes * float
	wideVector = kernel.WideLanes * float
	quad       = kernel.Quad * float
	tapStride  = kernel.MaxRun * float
)

func main() {
	build.Package("fewview/customops/internal/kernel")
	build.ConstraintExpr("!purego")
	if len(os.Args) > 1 && os.Args[1] == "avx512" {
		avx512()
	} else {
		avx2()
	}
	os.Args = slices.Delete(os.Args, 1, 2) // the rest are avo's flags
	build.Generate()
}

func avx512() {
	constantLanes = kernel.WideLanes
	declareConstants()

	inWideVectors(func() { cast("castAVX512", kernel.WideLanes) })
	spreadSlicesWide()
	blendWide()
	rowsToSlicesWide()
	inWideVectors(proxSet{"AVX512", wideVector, func(x, result operand.Op) { build.VRSQRT14PS(x, result) }}.emit)
}

func avx2() {
	declareConstants()

	cast("castAVX2", kernel.Lanes)
	gatherLine()
	scatterLine()
	gatherPair()
	scatterPair()
	gatherBand()
	scatterBand()
	gatherQuad()
	scatterQuad()
	foldQuads()
	foldPairs()
	blend()
	spread()
	slicesToRows()
	rowsToSlices()
	spreadSlicesNear()
	rowsToSlicesNear()
	proxSet{"AVX2", vector, build.VRSQRTPS}.emit()
	conversions()
}
