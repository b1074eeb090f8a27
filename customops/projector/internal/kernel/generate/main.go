// Command generate writes the AVX2 twins of package kernel's loops. It is a
// module of its own to keep avo out of the product's dependencies.
//
// Run it with go generate in the folder above.
package main

import (
	"github.com/mmcloughlin/avo/build"

	"fewview/customops/projector/internal/kernel"
)

// Sizes in bytes.
const (
	float     = 4
	vector    = kernel.Lanes * float
	quad      = kernel.Quad * float
	tapStride = kernel.MaxRun * float
)

func main() {
	build.Package("fewview/customops/projector/internal/kernel")
	build.ConstraintExpr("!purego")
	declareConstants()

	cast()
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

	build.Generate()
}
