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

// spreadSlicesNear keeps each strip in registers, on its way to the image.
func spreadSlicesNear() {
	function("spreadSlicesNearAVX2", func() {
		s, r := pointee("s"), pointee("r")
		place(s, r, wholeVector, inverse)
		spreadToImage(s, newNearSource(s, r, "voxels").eachColumn, whole[1])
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
	last    reg.Register
	unit    reg.VecVirtual
}

func newNearSource(s, r fields, param string) nearSource {
	last := r.integer("SourceLen")
	ADDQ(r.at("Margin"), last)
	return nearSource{s, r, base(Param(param)), last, load(wordUnit)}
}

// eachColumn is [wideSource.eachColumn], but gives the integrals in source cells.
//
// The place of a vector's middle edge is kept twice. An integer says where to load. A vector
// has the fraction in whole words, whose sign makes it the way from the nearest source edge.
func (n nearSource) eachColumn(begin func(i reg.Register) (first Mem, store vectorStorer)) {
	const one, toWord = 1 << fractionBits, 32 - fractionBits
	s, r := n.s, n.r
	count(1, s.at("Len"), func(i reg.Register) {
		cells, store := begin(i)
		position, step := GP64(), GP64()
		MOVQ(s.wideElement("advance", i), step)
		MOVQ(step, position)
		SARQ(U8(1), position)
		ADDQ(s.wideElement("position", i), position)
		middle := XMM()
		VMOVQ(position, middle)
		fraction := apply(VPSLLD, U8(toWord), broadcast(middle))
		fractionStep := apply(VPSLLD, U8(toWord), broadcast(s.wideElement("advance", i)))
		// Round, and go back to the cell before the first lane's.
		SUBQ(U32((kernel.Lanes/2+1)*one-one/2), position)

		stretch := sub(mul(broadcast(s.element("size", i)), fixedUnit), whole[1])
		drift := mul(stretch, sub(load(laneNumbers), whole[kernel.Lanes/2]))
		end := pointer(cells.Idx(r.integer("Count"), float))
		loop(cells.Base, vector, end.Base, func() {
			source := n.columns.Idx(nextCell(position, step, n.last), float)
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
		})
		advance(n.columns, r, "SourceStride")
	})
}
