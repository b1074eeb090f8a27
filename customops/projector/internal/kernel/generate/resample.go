package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func slicesToRows() {
	function("slicesToRowsAVX2", func() {
		s, r := pointee("s"), pointee("r")
		eachColumn(s, r, "strips", "voxels", func(height, cells, source Mem, taps int) {
			step, one := toDouble(height), toDouble(whole[1])
			VDIVSD(step, one, step)
			scale := mul(broadcast(height), fixedUnit)
			resample(r, source, step, taps, func(k, _ reg.Register, sum reg.VecVirtual) {
				VMOVUPS(mul(sum, scale), cells.Idx(k, float))
			})
		})
	})
}

func rowsToSlices() {
	function("rowsToSlicesAVX2", func() {
		s, r := pointee("s"), pointee("r")
		eachColumn(s, r, "voxels", "strips", func(height, cells, source Mem, taps int) {
			// Vectors may overlap. Loading the next before storing this one
			// spares the load a wait for that store.
			old := load(cells)
			resample(r, source, toDouble(height), taps, func(k, next reg.Register, sum reg.VecVirtual) {
				VFMADD132PS(fixedUnit, old, sum)
				VMOVUPS(cells.Idx(next, float), old)
				VMOVUPS(sum, cells.Idx(k, float))
			})
		})
	})
}

// eachColumn emits a loop over a run's voxel columns.
func eachColumn(s, r fields, to, from string, body func(height, cells, source Mem, taps int)) {
	cells, source := base(Param(to)), base(Param(from))
	specialise(r.at("taps"), []int{2, 3}, func(taps int) {
		count(1, s.at("Len"), func(i reg.Register) {
			body(s.element("Height", i), cells, source, taps)
			ADDQ(r.bytes("Stride"), cells.Base)
			ADDQ(r.bytes("SourceStride"), source.Base)
		})
	})
}

// resample emits the loop along one column. It passes store the integrals over
// cells k to next−1, in fixed-point units, with zeros in the lanes left over.
//
// The position of a vector's first cell is kept twice, with equal fractions: in
// an integer, whose whole part says where to load, and in a vector, which the
// lanes' offsets turn into a permutation of that load and into weights.
func resample(r fields, source Mem, step reg.VecVirtual, taps int, store func(k, next reg.Register, sum reg.VecVirtual)) {
	lanes := r.integer("lanes")
	VMULSD(toDouble(fixedOne), step, step)
	start := XMM()
	VMULSD(r.at("Start"), toDouble(fixedOne), start)
	VFMADD231SD(r.at("Offset"), step, start)
	position, advance, margin := GP64(), GP64(), r.integer("Margin")
	VCVTSD2SIQ(start, position)
	VCVTSD2SIQ(step, advance)
	IMULQ(lanes, advance)
	last := r.integer("SourceLen")
	ADDQ(margin, last)
	SHLQ(U8(fractionBits), margin)
	ADDQ(margin, position)

	narrow := XMM()
	VCVTSD2SS(step, step, narrow)
	size := broadcast(narrow)
	offsets := apply(VCVTPS2DQ, mul(size, laneNumbers))
	unused := YMM()
	VPCMPGTD(apply(VCVTPS2DQ, laneNumbers), broadcastInteger(lanes), unused)
	VANDPS(unused, size, size)
	fraction, fractionStep := broadcastInteger(position), broadcastInteger(advance)
	mask, one := load(fractionMask), load(fixedOne)

	k, top := GP64(), newLabel("loop")
	XORQ(k, k)
	Label(string(top))
	// A cell that lies outside the source reads the zeros after it.
	cell := GP64()
	MOVQ(position, cell)
	SARQ(U8(fractionBits), cell)
	CMPQ(cell, last)
	CMOVQHI(last, cell)
	ADDQ(advance, position)

	starts := apply(VPADDD, offsets, apply(VANDPS, mask, fraction))
	VPADDD(fractionStep, fraction, fraction)
	order, toEdge := apply(VPSRLD, U8(fractionBits), starts), YMM()
	VPANDN(mask, starts, toEdge)
	sum := integrate(r, source.Idx(cell, float), order, apply(VCVTDQ2PS, toEdge), size, one, taps)

	next := GP64()
	LEAQ(Mem{Base: k}.Idx(lanes, 1), next)
	store(k, next, sum)
	MOVQ(next, k)
	CMPQ(k, r.at("Count"))
	JL(top)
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
		t := GP64()
		MOVQ(U32(1), t)
		loop(t, 1, r.at("taps"), func() {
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

func toDouble(m Mem) reg.VecVirtual {
	x := XMM()
	VMOVSS(m, x)
	VCVTSS2SD(x, x, x)
	return x
}

// broadcastInteger fills a vector with the low half of a register.
func broadcastInteger(n reg.Register) reg.VecVirtual {
	x := XMM()
	VMOVQ(n, x)
	return apply(VPBROADCASTD, x)
}
