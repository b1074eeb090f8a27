package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const roundUp = 0b1010 // and raise no exception

func ceiling(x reg.VecVirtual) reg.VecVirtual {
	if x.Size() == wideVector {
		return apply(VRNDSCALEPS, U8(roundUp), x)
	}
	rounded := YMM()
	VROUNDPS(U8(roundUp), x, rounded)
	return rounded
}

// cast is two loops, since one has a chain of latencies too long for a processor
// to overlap. The first leaves its results where the second writes its own.
func cast(name string, lanes int) {
	function(name, func() {
		s, run := pointee("s"), pointee("run")
		weights, length := base(s.Field("Weight")), s.integer("Len")
		value := func(name string) reg.VecVirtual { return broadcast(run.at(name)) }
		handedOver := func(n reg.Register) (left, path, total Mem) {
			return s.element("Column", n), weights.Idx(n, float), weights.Idx(n, float).Offset(tapStride)
		}

		next := add(value("First"), laneNumbers)
		step, area, last, recede := value("Step"), value("Area"), value("Last"), value("Recede")
		absStep := apply(VANDPS, magnitudeMask, step)
		count(lanes, length, func(n reg.Register) {
			left, path, total := handedOver(n)
			i := lesser(next, last)
			VADDPS(laneCounts, next, next)
			distance := addProduct(load(whole[1]), i, recede)
			q := div(load(whole[1]), distance)
			wide := greaterPositive(absStep, apply(VANDPS, magnitudeMask, addProduct(value("Cross"), i, value("CrossStep"))))
			VMOVUPS(div(mul(area, distance), wide), path)
			shift := mul(i, step)
			VFNMADD231PS(mul(wide, halves), q, shift)
			VMOVUPS(addProduct(value("Centre"), shift, q), left)
			VMOVUPS(mul(area, q), total)
			VMOVUPS(addProduct(value("FlatHeight"), q, value("ConeHeight")), s.element("Height", n))
		})

		limit, origin := value("Limit"), apply(VPADDD, minusOnes, value("Origin"))
		specialise(s.at("Taps"), []int{2, 3, 4}, func(taps int) {
			count(lanes, length, func(n reg.Register) {
				leftAt, pathAt, totalAt := handedOver(n)
				left, path, total := load(leftAt), load(pathAt), load(totalAt)
				edge := ceiling(left)
				column := apply(VPMAXSD, whole[0], apply(VPADDD, origin, apply(VCVTTPS2DQ, edge)))
				VMOVUPS(apply(VPMINSD, limit, column), s.element("Column", n))
				storeWeights(weights.Idx(n, float), mul(sub(edge, left), path), path, total, taps, s)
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
