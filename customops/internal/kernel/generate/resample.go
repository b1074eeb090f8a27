package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/internal/kernel"
)

func slicesToRows() {
	function("slicesToRowsAVX2", func() {
		s, r := pointee("s"), pointee("r")
		place(s, r, r.at("lanes"), inverse)
		eachColumn(s, r, "strips", "voxels", func(i reg.Register, cells Mem) storer {
			scale := mul(broadcast(s.element("Height", i)), fixedUnit)
			return func(k, _ reg.Register, sum reg.VecVirtual) { VMOVUPS(mul(sum, scale), cells.Idx(k, float)) }
		})
	})
}

func rowsToSlices() {
	function("rowsToSlicesAVX2", func() {
		s, r := pointee("s"), pointee("r")
		place(s, r, r.at("lanes"), itself)
		eachColumn(s, r, "voxels", "strips", func(_ reg.Register, cells Mem) storer {
			// Vectors may overlap. Loading the next before storing this one
			// spares the load a wait for that store.
			old := load(cells)
			return func(k, next reg.Register, sum reg.VecVirtual) {
				VFMADD132PS(fixedUnit, old, sum)
				VMOVUPS(cells.Idx(next, float), old)
				VMOVUPS(sum, cells.Idx(k, float))
			}
		})
	})
}

// The step of a resampling is a voxel's height, or its inverse.

func itself(height reg.VecVirtual) reg.VecVirtual { return height }

func inverse(height reg.VecVirtual) reg.VecVirtual { return apply(VDIVPD, height, doubles(whole[1])) }

// place works out, in float64, each column's first position, the advance from
// one vector to the next and the size of a cell, and leaves them in fixed point.
func place(s, r fields, cellsPerVector Mem, stepOf func(height reg.VecVirtual) reg.VecVirtual) {
	double := func(m Mem) reg.VecVirtual { return apply(VBROADCASTSD, m) }
	integer := func(m Mem) reg.VecVirtual { return apply(VCVTDQ2PD, broadcast(m).AsX()) }
	one, round := doubles(fixedOne), double(rounder)
	offset, lanes := double(r.at("Offset")), integer(cellsPerVector)
	start := apply(VMULPD, one, apply(VADDPD, integer(r.at("Margin")), double(r.at("Start"))))
	count(kernel.Lanes/2, s.at("Len"), func(i reg.Register) {
		store := func(x reg.VecVirtual, name string) {
			VMOVUPS(apply(VPSUBQ, round, apply(VADDPD, round, x)), s.wideElement(name, i))
		}
		step := apply(VMULPD, one, stepOf(doubles(s.element("Height", i))))
		position, size := load(start), XMM()
		VFMADD231PD(offset, step, position)
		store(position, "position")
		store(apply(VMULPD, lanes, step), "advance")
		VCVTPD2PSY(step, size)
		VMOVUPS(size, s.element("size", i))
	})
}

// doubles loads four float32 values as float64.
func doubles(m Mem) reg.VecVirtual { return apply(VCVTPS2PD, m) }

// A storer is given the integrals over cells k to next−1, in fixed-point units,
// with zeros in the lanes left over.
type storer func(k, next reg.Register, sum reg.VecVirtual)

// eachColumn emits the loops over a run's columns and along each of them.
//
// The position of a vector's first cell is kept twice, with equal fractions: in
// an integer, whose whole part says where to load, and in a vector, which the
// lanes' offsets turn into a permutation of that load and into weights.
func eachColumn(s, r fields, to, from string, begin func(i reg.Register, cells Mem) storer) {
	cells, source := base(Param(to)), base(Param(from))
	last := r.integer("SourceLen")
	ADDQ(r.at("Margin"), last)
	mask, one, used := load(fractionMask), load(fixedOne), YMM()
	VPCMPGTD(apply(VCVTPS2DQ, laneNumbers), broadcast(r.at("lanes")), used)

	specialise(r.at("taps"), []int{2, 3}, func(taps int) {
		count(1, s.at("Len"), func(i reg.Register) {
			store := begin(i, cells)
			size := apply(VANDPS, used, broadcast(s.element("size", i)))
			offsets := apply(VCVTPS2DQ, mul(size, laneNumbers))
			fraction, fractionStep := broadcast(s.wideElement("position", i)), broadcast(s.wideElement("advance", i))
			position, k, top := GP64(), GP64(), newLabel("loop")
			MOVQ(s.wideElement("position", i), position)
			XORQ(k, k)

			Label(string(top))
			cell, next := nextCell(position, s.wideElement("advance", i), last), GP64()
			starts := apply(VPADDD, offsets, apply(VANDPS, mask, fraction))
			VPADDD(fractionStep, fraction, fraction)
			order, toEdge := apply(VPSRLD, U8(fractionBits), starts), YMM()
			VPANDN(mask, starts, toEdge)
			sum := integrate(r, source.Idx(cell, float), order, apply(VCVTDQ2PS, toEdge), size, one, taps)

			MOVQ(k, next)
			ADDQ(r.at("lanes"), next)
			store(k, next, sum)
			MOVQ(next, k)
			CMPQ(k, r.at("Count"))
			JL(top)

			advance(cells, r, "Stride")
			advance(source, r, "SourceStride")
		})
	})
}

// nextCell returns the source cell at a position, and moves that on. Cells that
// lie outside the source read the zeros after it, which start at last.
func nextCell(position reg.Register, step Op, last reg.Register) reg.Register {
	cell := GP64()
	MOVQ(position, cell)
	SARQ(U8(fractionBits), cell)
	CMPQ(cell, last)
	CMOVQHI(last, cell)
	ADDQ(step, position)
	return cell
}

// integrate sums each lane's taps. The first covers at most toEdge of the
// cell's size, and each later one at most one.
func integrate(r fields, source Mem, order, toEdge, size, one reg.VecVirtual, taps int) reg.VecVirtual {
	tap := func(m Mem) reg.VecVirtual {
		values := YMM()
		VPERMPS(m, order, values)
		return values
	}
	weight := lesserPositive(toEdge, size)
	sum, rest := mul(weight, tap(source)), sub(size, weight)
	middle := func(m Mem) {
		weight := lesserPositive(rest, one)
		addProduct(sum, weight, tap(m))
		VSUBPS(weight, rest, rest)
	}
	if taps == anyTaps {
		source = pointer(source)
		loopFrom(1, r.at("taps"), func() {
			ADDQ(U8(float), source.Base)
			middle(source)
		})
		return sum
	}
	for t := 1; t < taps-1; t++ {
		middle(source.Offset(t * float))
	}
	return addProduct(sum, rest, tap(source.Offset((taps-1)*float)))
}
