package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/internal/kernel"
)

// This file has the thick kernels in AVX-512. Every lane holds a cell, so the
// step may be at most kernel.widestStep.

// inWideVectors has body emit its vectors in AVX-512's registers.
func inWideVectors(body func()) {
	newVector = ZMM
	body()
	newVector = YMM
}

func blendWide() { inWideVectors(func() { blendBy("blendAVX512", wideVector) }) }

// spreadSlicesWide keeps each strip in registers, on its way to the image.
func spreadSlicesWide() {
	function("spreadSlicesAVX512", func() {
		s, r := pointee("s"), pointee("r")
		place(s, r, wholeVector, inverse)
		inWideVectors(func() {
			specialise(s.at("Taps"), []int{2, 3}, spreadToImage(s, newWideSource(s, r, "voxels").eachColumn, fixedUnit))
		})
	})
}

func rowsToSlicesWide() {
	function("rowsToSlicesAVX512", func() {
		s, r := pointee("s"), pointee("r")
		place(s, r, wholeVector, itself)
		voxels, stride := base(Param("voxels")), r.bytes("Stride")
		inWideVectors(func() {
			unit := load(fixedUnit)
			newWideSource(s, r, "strips").eachColumn(func(reg.Register) (Mem, vectorStorer) {
				first := pointer(voxels)
				ADDQ(stride, voxels.Base)
				return first, func(cells Mem, sum reg.VecVirtual) { VMOVUPS(addProduct(load(cells), sum, unit), cells) }
			})
		})
	})
}

// A wideSource is the columns that a kernel resamples, and the constants for that.
type wideSource struct {
	s, r                       fields
	columns                    Mem
	last                       reg.Register
	mask, one, lanes, minusOne reg.VecVirtual
}

func newWideSource(s, r fields, param string) wideSource {
	last := r.integer("SourceLen")
	ADDQ(r.at("Margin"), last)
	return wideSource{s, r, base(Param(param)), last, load(fractionMask), load(fixedOne), load(laneNumbers), load(minusOnes)}
}

// eachColumn is the AVX2 function of that name, in whole vectors. begin gives
// the first of a column's cells, in a register that the loop moves on. The integrals are in fixed-point units.
func (w wideSource) eachColumn(begin func(i reg.Register) (first Mem, store vectorStorer)) {
	s, r := w.s, w.r
	specialiseOnly(r.at("taps"), 2, 3, func(taps int) {
		count(1, s.at("Len"), func(i reg.Register) {
			cells, store := begin(i)
			size := broadcast(s.element("size", i))
			offsets := apply(VCVTPS2UDQ, mul(size, w.lanes))
			fraction, fractionStep := broadcast(s.wideElement("position", i)), broadcast(s.wideElement("advance", i))
			position := GP64()
			MOVQ(s.wideElement("position", i), position)
			count(kernel.WideLanes, r.at("Count"), func(reg.Register) {
				cell := nextCell(position, s.wideElement("advance", i), w.last)
				starts := apply(VPADDD, offsets, apply(VPANDD, w.mask, fraction))
				VPADDD(fractionStep, fraction, fraction)
				order, toEdge := apply(VPSRLD, U8(fractionBits), starts), apply(VCVTDQ2PS, apply(VPANDND, w.mask, starts))
				store(cells, w.integrate(w.columns.Idx(cell, float), order, toEdge, size, taps))
				ADDQ(U8(wideVector), cells.Base)
			})
			advance(w.columns, r, "SourceStride")
		})
	})
}

// integrate sums each lane's taps. With two, the step is at most 1, so each tap
// of all the lanes lies in one vector. With three, they all lie in two.
func (w wideSource) integrate(source Mem, order, toEdge, size reg.VecVirtual, taps int) reg.VecVirtual {
	first := lesserPositive(toEdge, size)
	rest := sub(size, first)
	if taps == 2 {
		return addProduct(mul(first, apply(VPERMPS, source, order)), rest, apply(VPERMPS, source.Offset(float), order))
	}
	low, high := load(source), load(source.Offset(wideVector))
	second := lesserPositive(rest, w.one)
	orders := []reg.VecVirtual{order, apply(VPSUBD, w.minusOne, order)}
	orders = append(orders, apply(VPSUBD, w.minusOne, orders[1]))
	var sum reg.VecVirtual
	for tap, weight := range []reg.VecVirtual{first, second, sub(rest, second)} {
		VPERMI2PS(high, low, orders[tap]) // the values take the place of their order
		sum = addProduct(sum, weight, orders[tap])
	}
	return sum
}

// specialiseOnly emits body for the two numbers of taps that there can be.
func specialiseOnly(taps Op, few, many int, body func(taps int)) {
	specialise(taps, []int{few}, func(taps int) {
		if taps == anyTaps {
			taps = many
		}
		body(taps)
	})
}
