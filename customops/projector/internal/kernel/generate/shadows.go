package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/projector/internal/kernel"
)

const roundDown = 9 // and raise no exception

func cast() {
	function("castAVX2", func() {
		s, run := pointee("s"), pointee("run")
		weights := base(s.Field("Weight"))
		value := func(name string) reg.VecVirtual { return broadcast(run.at(name)) }
		next := add(value("First"), laneNumbers)
		step, leftmost, rightmost := value("Step"), value("Left"), value("Right")
		absStep := apply(VANDPS, magnitudeMask, step)
		clip := func(x Op) reg.VecVirtual { return lesser(greater(x, leftmost), rightmost) }

		specialise(s.at("Taps"), []int{2, 3, 4}, func(taps int) {
			count(kernel.Lanes, s.at("Len"), func(n reg.Register) {
				i := lesser(next, value("Last"))
				VADDPS(eights, next, next)
				distance := addProduct(load(whole[1]), i, value("Recede"))
				q := div(load(whole[1]), distance)
				cross := addProduct(value("Cross"), i, value("CrossStep"))
				slant := greaterPositive(absStep, apply(VANDPS, magnitudeMask, cross))
				path := div(mul(distance, value("Area")), slant)
				VMOVUPS(addProduct(value("FlatHeight"), q, value("ConeHeight")), s.element("Height", n))

				centre := addProduct(value("Centre"), mul(i, step), q)
				half := mul(mul(q, q), mul(slant, halves))
				left, right := clip(sub(centre, half)), clip(add(centre, half))
				column := YMM()
				VROUNDPS(U8(roundDown), left, column)
				VMOVUPS(apply(VPADDD, value("Origin"), apply(VCVTTPS2DQ, column)), s.element("Column", n))
				storeWeights(weights.Idx(n, float), sub(left, column), sub(right, column), path, taps, s)
			})
		})
	})
}

// storeWeights cuts the shadow from left to right at the whole numbers.
func storeWeights(weights Mem, left, right, path reg.VecVirtual, taps int, s fields) {
	if taps == anyTaps {
		weights = pointer(weights)
		boundary := load(whole[1])
		count(1, s.at("Taps"), func(reg.Register) {
			edge := lesserPositive(right, boundary)
			VMOVUPS(mul(sub(edge, left), path), weights)
			VMOVUPS(edge, left)
			VADDPS(whole[1], boundary, boundary)
			ADDQ(U32(tapStride), weights.Base)
		})
		return
	}
	for tap := range taps {
		edge := lesserPositive(right, whole[tap+1])
		VMOVUPS(mul(sub(edge, left), path), weights.Offset(tap*tapStride))
		left = edge
	}
}
