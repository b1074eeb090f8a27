package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/internal/kernel"
)

// This file has the thick kernels for a step near 1, as when a voxel is the size of a pixel.
// They need no permutes, which are slow in AVX2 on AMD's processors.
//
// Each cell of a vector is matched with a source cell, in order, so that its edges lie less
// than one cell from that one's. It takes that cell's value, and what its edges gain or lose.

// spreadSlicesNear keeps each strip in registers, on its way to the image. Shadows have two or three taps.
func spreadSlicesNear() {
	function("spreadSlicesNearAVX2", func() {
		s, r := pointee("s"), pointee("r")
		place(s, r, wholeVector, inverse)
		specialiseOnly(s.at("Taps"), 2, 3, spreadToImage(s, newNearSource(s, r, "voxels").eachColumn, whole[1]))
	})
}

func rowsToSlicesNear() {
	function("rowsToSlicesNearAVX2", func() {
		s, r := pointee("s"), pointee("r")
		place(s, r, wholeVector, itself)
		voxels, stride := base(Param("voxels")), r.bytes("Stride")
		newNearSource(s, r, "strips").eachColumn(func(reg.Register) (Mem, vectorStorer) {
			first := pointer(voxels)
			ADDQ(stride, voxels.Base)
			return first, func(cells Mem, sum reg.VecVirtual) { VMOVUPS(add(sum, cells), cells) }
		})
	})
}

// A nearSource is the columns that a kernel resamples, and the constants for that.
type nearSource struct {
	s, r    fields
	columns Mem
	unit    reg.VecVirtual
}

func newNearSource(s, r fields, param string) nearSource {
	return nearSource{s, r, base(Param(param)), load(wordUnit)}
}

// eachColumn is [wideSource.eachColumn], but gives the integrals in source cells. No cell may lie beyond the margins.
//
// The place of a vector's middle edge is kept twice. Two integers, with a carry, say where to load. A
// vector has the fraction in whole words, whose sign makes it the way from the nearest source edge.
func (n nearSource) eachColumn(begin func(i reg.Register) (first Mem, store vectorStorer)) {
	const one, toWord = 1 << fractionBits, 32 - fractionBits
	s, r := n.s, n.r
	split := func(x reg.Register) (fraction reg.Register) {
		fraction = GP64()
		MOVQ(x, fraction)
		SHLQ(U8(64-fractionBits), fraction)
		SARQ(U8(fractionBits), x)
		return fraction
	}
	count(1, s.at("Len"), func(i reg.Register) {
		cells, store := begin(i)
		cell, cellStep := GP64(), GP64()
		MOVQ(s.wideElement("advance", i), cellStep)
		MOVQ(cellStep, cell)
		SARQ(U8(1), cell)
		ADDQ(s.wideElement("position", i), cell)
		middle := XMM()
		VMOVQ(cell, middle)
		fraction := apply(VPSLLD, U8(toWord), broadcast(middle))
		fractionStep := apply(VPSLLD, U8(toWord), broadcast(s.wideElement("advance", i)))
		// Round, and go back to the cell before the first lane's.
		SUBQ(U32((kernel.Lanes/2+1)*one-one/2), cell)
		rest, restStep := split(cell), split(cellStep)

		stretch := sub(mul(broadcast(s.element("size", i)), fixedUnit), whole[1])
		drift := mul(stretch, sub(load(laneNumbers), whole[kernel.Lanes/2]))
		end := r.integer("Count")
		LEAQ(cells.Idx(end, float), end)
		loop(cells.Base, vector, end, func() {
			source := n.columns.Idx(cell, float)
			lower := apply(VCVTDQ2PS, fraction)
			VPADDD(fractionStep, fraction, fraction)
			VFMADD132PS(n.unit, drift, lower)
			upper := add(lower, stretch)

			own := load(source.Offset(float))
			lost, gained := YMM(), YMM()
			VBLENDVPS(lower, source, own, lost)
			VBLENDVPS(upper, own, load(source.Offset(2*float)), gained)
			VFNMADD231PS(lower, lost, own)
			store(cells, addProduct(own, upper, gained))
			ADDQ(restStep, rest)
			ADCQ(cellStep, cell)
		})
		advance(n.columns, r, "SourceStride")
	})
}
