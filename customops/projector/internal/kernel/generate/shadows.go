package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/projector/internal/kernel"
)

const roundUp = 0b1010 // and raise no exception

func cast() {
	function("castAVX2", func() {
		s, run := pointee("s"), pointee("run")
		weights, length := base(s.Field("Weight")), s.integer("Len")
		value := func(name string) reg.VecVirtual { return broadcast(run.at(name)) }
		next := add(value("First"), laneNumbers)
		step, area, last, recede, limit := value("Step"), value("Area"), value("Last"), value("Recede"), value("Limit")
		absStep, origin := apply(VANDPS, magnitudeMask, step), apply(VPADDD, minusOnes, value("Origin"))

		specialise(s.at("Taps"), []int{2, 3, 4}, func(taps int) {
			count(kernel.Lanes, length, func(n reg.Register) {
				i := lesser(next, last)
				VADDPS(eights, next, next)
				q := div(load(whole[1]), addProduct(load(whole[1]), i, recede))
				cross := addProduct(value("Cross"), i, value("CrossStep"))
				slant := mul(q, greaterPositive(absStep, apply(VANDPS, magnitudeMask, cross)))
				path := div(area, slant)
				VMOVUPS(addProduct(value("FlatHeight"), q, value("ConeHeight")), s.element("Height", n))

				shift := mul(i, step)
				VFNMADD231PS(halves, slant, shift)
				left, edge := addProduct(value("Centre"), shift, q), YMM()
				VROUNDPS(U8(roundUp), left, edge)
				column := apply(VPMAXSD, whole[0], apply(VPADDD, origin, apply(VCVTTPS2DQ, edge)))
				VMOVUPS(apply(VPMINSD, limit, column), s.element("Column", n))
				storeWeights(weights.Idx(n, float), mul(sub(edge, left), path), path, mul(area, q), taps, s)
			})
		})
	})
}

// storeWeights deals rest out to the taps: at most first to the first, and at
// most path to each one but the last.
func storeWeights(weights Mem, first, path, rest reg.VecVirtual, taps int, s fields) {
	deal := func(most reg.VecVirtual, to Mem) {
		weight := lesserPositive(most, rest)
		VMOVUPS(weight, to)
		VSUBPS(weight, rest, rest)
	}
	deal(first, weights)
	if taps == anyTaps {
		weights = pointer(weights.Offset(tapStride))
		loopFrom(2, s.at("Taps"), func() {
			deal(path, weights)
			ADDQ(U32(tapStride), weights.Base)
		})
		VMOVUPS(rest, weights)
		return
	}
	for tap := 1; tap < taps-1; tap++ {
		deal(path, weights.Offset(tap*tapStride))
	}
	VMOVUPS(rest, weights.Offset((taps-1)*tapStride))
}
