package main

import (
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/projector/internal/kernel"
)

// block is 8 voxels × 4 values, in one of two orders that transpose swaps:
// vector k has value k of every voxel, or the quads of voxels k and k+4.
type block [kernel.Quad]reg.VecVirtual

// sumsPerColumn is the bytes that a scatter keeps for one detector column.
const sumsPerColumn = kernel.Copies * quad

func transpose(b block) block {
	low01, high01 := apply(VUNPCKLPS, b[1], b[0]), apply(VUNPCKHPS, b[1], b[0])
	low23, high23 := apply(VUNPCKLPS, b[3], b[2]), apply(VUNPCKHPS, b[3], b[2])
	return block{
		apply(VUNPCKLPD, low23, low01), apply(VUNPCKHPD, low23, low01),
		apply(VUNPCKLPD, high23, high01), apply(VUNPCKHPD, high23, high01),
	}
}

// column addresses the detector column on which a lane's shadow starts.
func column(data Mem, bytesPerColumn int, s fields, i reg.Register, lane int) Mem {
	offset := GP64()
	MOVL(s.element("Column", i).Offset(lane*float), offset.As32())
	SHLQ(U8(bits.TrailingZeros(uint(bytesPerColumn))), offset)
	return data.Idx(offset, 1)
}

// quadPair addresses the quads of lanes k and k+4.
func quadPair(quads Mem, s fields, i reg.Register, k int) (low, high Mem) {
	return column(quads, quad, s, i, k), column(quads, quad, s, i, k+kernel.Quad)
}

// sumPair addresses the sums that lanes k and k+4 add to.
func sumPair(sums Mem, s fields, i reg.Register, k int) (low, high Mem) {
	of := func(lane int) Mem {
		return column(sums, sumsPerColumn, s, i, lane).Offset(lane % kernel.Copies * quad)
	}
	return of(k), of(k + kernel.Quad)
}

func loadPair(low, high Mem) reg.VecVirtual {
	pair := YMM()
	VBROADCASTF128(low, pair)
	VINSERTF128(U8(1), high, pair, pair)
	return pair
}

// addPair adds the halves of a vector to two quads, which may be the same one.
func addPair(low, high Mem, pair reg.VecVirtual) {
	upper := XMM()
	VEXTRACTF128(U8(1), pair, upper)
	VADDPS(low, pair.AsX(), pair.AsX())
	VMOVUPS(pair.AsX(), low)
	VADDPS(high, upper, upper)
	VMOVUPS(upper, high)
}

// pairWeight fills each half of a vector with the weight of its voxel, k or k+4.
func pairWeight(weights Op, k int) reg.VecVirtual {
	return apply(VPERMILPS, U8(k*0b01010101), weights)
}

// fromFirstTap moves a line kernel's weights and detector on to its first tap.
func fromFirstTap(s fields, detector string, bytesPerColumn int) (weights, data Mem) {
	advance := func(m Mem, stride int) Mem {
		offset := Load(Param("firstTap"), GP64())
		IMUL3Q(U32(stride), offset, offset)
		ADDQ(offset, m.Base)
		return m
	}
	return advance(base(s.Field("Weight")), tapStride), advance(base(Param(detector)), bytesPerColumn)
}

func gatherLine() {
	function("gatherLineAVX2", func() {
		s, voxels := pointee("s"), base(Param("voxels"))
		weights, quads := fromFirstTap(s, "quads", quad)
		count(kernel.Lanes, s.integer("Len"), func(i reg.Register) {
			var pairs block
			for k := range pairs {
				pairs[k] = loadPair(quadPair(quads, s, i, k))
			}
			sum := load(voxels.Idx(i, float))
			for tap, pixels := range transpose(pairs) {
				addProduct(sum, pixels, weights.Idx(i, float).Offset(tap*tapStride))
			}
			VMOVUPS(sum, voxels.Idx(i, float))
		})
	})
}

func scatterLine() {
	function("scatterLineAVX2", func() {
		s, voxels := pointee("s"), base(Param("voxels"))
		weights, sums := fromFirstTap(s, "sums", sumsPerColumn)
		count(kernel.Lanes, s.integer("Len"), func(i reg.Register) {
			var taps block
			values := load(voxels.Idx(i, float))
			for tap := range taps {
				taps[tap] = mul(values, weights.Idx(i, float).Offset(tap*tapStride))
			}
			for k, pair := range transpose(taps) {
				low, high := sumPair(sums, s, i, k)
				addPair(low, high, pair)
			}
		})
	})
}

// eachTap emits body for every tap, with its weights and its offset from the
// first tap's column. For anyTaps it moves data instead, in a loop.
func eachTap(taps int, s fields, weights, data Mem, bytesPerColumn int, body func(weights, data Mem, tap []int)) {
	if taps != anyTaps {
		all := make([]int, taps)
		for tap := range all {
			all[tap] = tap
		}
		body(weights, data, all)
		return
	}
	weights, data = pointer(weights), pointer(data)
	count(1, s.at("Taps"), func(reg.Register) {
		body(weights, data, []int{0})
		ADDQ(U32(tapStride), weights.Base)
		ADDQ(U32(bytesPerColumn), data.Base)
	})
}

// eachSlice emits a loop over a band's slices. In its body, overlap(row) must be
// called once for each row; it gives the rows that the slice has in that one.
func eachSlice(s, band fields, i reg.Register, voxels Mem, body func(voxels Mem, overlap func(row int) reg.VecVirtual)) {
	height := load(s.element("Height", i))
	edge := broadcast(band.at("Centre"))
	VFNMADD231PS(broadcast(band.at("Level")), height, edge)
	// A negative edge has negative bits, so it too is raised to the row's top.
	within := func(row int) reg.VecVirtual {
		return lesserPositive(greaterPositive(edge, whole[row]), whole[row+1])
	}
	var tops block
	for row := range tops {
		tops[row] = within(row)
	}
	voxels = pointer(voxels.Idx(i, float))
	stride := band.integer("SliceStride")
	count(1, band.at("Slices"), func(reg.Register) {
		VADDPS(height, edge, edge)
		body(voxels, func(row int) reg.VecVirtual {
			bottom := within(row)
			overlap := sub(bottom, tops[row])
			VMOVUPS(bottom, tops[row])
			return overlap
		})
		LEAQ(voxels.Idx(stride, float), voxels.Base)
	})
}

func zeros() (b block) {
	for k := range b {
		b[k] = YMM()
		VXORPS(b[k], b[k], b[k])
	}
	return b
}

func gatherBand() {
	function("gatherBandAVX2", func() {
		s, band := pointee("s"), pointee("band")
		voxels, quads, weights := base(Param("voxels")), base(Param("quads")), base(s.Field("Weight"))
		specialise(s.at("Taps"), []int{2, 3}, func(taps int) {
			count(kernel.Lanes, s.at("Len"), func(i reg.Register) {
				pairs := zeros()
				eachTap(taps, s, weights.Idx(i, float), quads, quad, func(weights, quads Mem, taps []int) {
					loaded := loadTaps(weights, taps)
					for k := range pairs {
						low, high := quadPair(quads, s, i, k)
						for _, tap := range taps {
							addProduct(pairs[k], pairWeight(loaded[tap], k), loadPair(low.Offset(tap*quad), high.Offset(tap*quad)))
						}
					}
				})
				rows := transpose(pairs)
				eachSlice(s, band, i, voxels, func(voxels Mem, overlap func(int) reg.VecVirtual) {
					sum := load(voxels)
					for row, pixels := range rows {
						addProduct(sum, overlap(row), pixels)
					}
					VMOVUPS(sum, voxels)
				})
			})
		})
	})
}

func scatterBand() {
	function("scatterBandAVX2", func() {
		s, band := pointee("s"), pointee("band")
		voxels, sums, weights := base(Param("voxels")), base(Param("sums")), base(s.Field("Weight"))
		specialise(s.at("Taps"), []int{2, 3}, func(taps int) {
			count(kernel.Lanes, s.at("Len"), func(i reg.Register) {
				rows := zeros()
				eachSlice(s, band, i, voxels, func(voxels Mem, overlap func(int) reg.VecVirtual) {
					values := load(voxels)
					for row, sum := range rows {
						addProduct(sum, overlap(row), values)
					}
				})
				pairs := transpose(rows)
				eachTap(taps, s, weights.Idx(i, float), sums, sumsPerColumn, func(weights, sums Mem, taps []int) {
					loaded := loadTaps(weights, taps)
					for k, pair := range pairs {
						low, high := sumPair(sums, s, i, k)
						for _, tap := range taps {
							addPair(low.Offset(tap*sumsPerColumn), high.Offset(tap*sumsPerColumn), mul(pair, pairWeight(loaded[tap], k)))
						}
					}
				})
			})
		})
	})
}

func loadTaps(weights Mem, taps []int) (loaded []reg.VecVirtual) {
	for _, tap := range taps {
		loaded = append(loaded, load(weights.Offset(tap*tapStride)))
	}
	return loaded
}

func fold() {
	function("foldAVX2", func() {
		quads, sums := base(Param("quads")), base(Param("sums"))
		zero := load(whole[0])
		count(kernel.Quad, Load(Param("quads").Len(), GP64()), func(i reg.Register) {
			total := load(sums)
			VMOVUPS(zero, sums)
			for offset := vector; offset < sumsPerColumn; offset += vector {
				VADDPS(sums.Offset(offset), total, total)
				VMOVUPS(zero, sums.Offset(offset))
			}
			upper := XMM()
			VEXTRACTF128(U8(1), total, upper)
			VADDPS(total.AsX(), upper, upper)
			VADDPS(quads.Idx(i, float), upper, upper)
			VMOVUPS(upper, quads.Idx(i, float))
			ADDQ(U32(sumsPerColumn), sums.Base)
		})
	})
}
