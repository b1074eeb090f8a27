package main

import (
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/internal/kernel"
)

// block is 8 voxels × 4 values, in one of two orders that transpose swaps:
// vector k has value k of every voxel, or the quads of voxels k and k+4.
type block [kernel.Quad]reg.VecVirtual

// sumsPerColumn is the bytes that a scatter keeps for one detector column.
const sumsPerColumn = kernel.Sums * float

// Selectors of VPERM2F128.
const lowHalves, highHalves = 0x20, 0x31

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

// quadsOf addresses the quads of lanes k and k+4.
func quadsOf(quads Mem, s fields, i reg.Register, k int) (low, high Mem) {
	return column(quads, quad, s, i, k), column(quads, quad, s, i, k+kernel.Quad)
}

// sumsOf addresses the sums that lanes k and k+4 add to.
func sumsOf(sums Mem, s fields, i reg.Register, k int) (low, high Mem) {
	of := func(lane int) Mem {
		return column(sums, sumsPerColumn, s, i, lane).Offset(lane * quad % sumsPerColumn)
	}
	return of(k), of(k + kernel.Quad)
}

func loadHalves(low, high Mem) reg.VecVirtual {
	both := YMM()
	VBROADCASTF128(low, both)
	VINSERTF128(U8(1), high, both, both)
	return both
}

// addHalves adds the halves of a vector to two quads, which may be the same one.
func addHalves(low, high Mem, both reg.VecVirtual) {
	upper := XMM()
	VEXTRACTF128(U8(1), both, upper)
	VADDPS(low, both.AsX(), both.AsX())
	VMOVUPS(both.AsX(), low)
	VADDPS(high, upper, upper)
	VMOVUPS(upper, high)
}

// weightOfHalves fills each half of a vector with the weight of its voxel, k or k+4.
func weightOfHalves(weights Op, k int) reg.VecVirtual {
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

// sumTaps adds to sum the four taps that voxelQuads holds for each voxel.
func sumTaps(sum reg.VecVirtual, voxelQuads block, weights Mem) reg.VecVirtual {
	for tap, pixels := range transpose(voxelQuads) {
		sum = addProduct(sum, pixels, weights.Offset(tap*tapStride))
	}
	return sum
}

// spreadTaps is the transpose of sumTaps.
func spreadTaps(values reg.VecVirtual, weights Mem) block {
	var taps block
	for tap := range taps {
		taps[tap] = mul(values, weights.Offset(tap*tapStride))
	}
	return transpose(taps)
}

func gatherLine() {
	function("gatherLineAVX2", func() {
		s, voxels := pointee("s"), base(Param("voxels"))
		weights, quads := fromFirstTap(s, "quads", quad)
		count(kernel.Lanes, s.integer("Len"), func(i reg.Register) {
			var voxelQuads block
			for k := range voxelQuads {
				voxelQuads[k] = loadHalves(quadsOf(quads, s, i, k))
			}
			VMOVUPS(sumTaps(load(voxels.Idx(i, float)), voxelQuads, weights.Idx(i, float)), voxels.Idx(i, float))
		})
	})
}

func scatterLine() {
	function("scatterLineAVX2", func() {
		s, voxels := pointee("s"), base(Param("voxels"))
		weights, sums := fromFirstTap(s, "sums", sumsPerColumn)
		count(kernel.Lanes, s.integer("Len"), func(i reg.Register) {
			for k, both := range spreadTaps(load(voxels.Idx(i, float)), weights.Idx(i, float)) {
				low, high := sumsOf(sums, s, i, k)
				addHalves(low, high, both)
			}
		})
	})
}

func gatherPair() {
	function("gatherPairAVX2", func() {
		s, band, voxels := pointee("s"), pointee("band"), base(Param("voxels"))
		weights, pairs := fromFirstTap(s, "pairs", vector)
		count(kernel.Lanes, s.integer("Len"), func(i reg.Register) {
			var upper, lower block
			for k := range upper {
				low, high := column(pairs, vector, s, i, k), column(pairs, vector, s, i, k+kernel.Quad)
				upper[k], lower[k] = loadHalves(low, high), loadHalves(low.Offset(quad), high.Offset(quad))
			}
			w := weights.Idx(i, float)
			addToSlices(s, band, i, voxels, []reg.VecVirtual{sumTaps(nil, upper, w), sumTaps(nil, lower, w)})
		})
	})
}

func scatterPair() {
	function("scatterPairAVX2", func() {
		s, band, voxels := pointee("s"), pointee("band"), base(Param("voxels"))
		weights, sums := fromFirstTap(s, "sums", sumsPerColumn)
		count(kernel.Lanes, s.integer("Len"), func(i reg.Register) {
			rows := rowsFromSlices(s, band, i, voxels, 2)
			upper, lower := spreadTaps(rows[0], weights.Idx(i, float)), spreadTaps(rows[1], weights.Idx(i, float))
			for half, selector := range []U8{lowHalves, highHalves} {
				for k := range upper {
					pair, sum := YMM(), column(sums, sumsPerColumn, s, i, half*kernel.Quad+k).Offset(k*vector%sumsPerColumn)
					VPERM2F128(selector, lower[k], upper[k], pair)
					VMOVUPS(add(pair, sum), sum)
				}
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
func eachSlice(s, band fields, i reg.Register, voxels Mem, rows int, body func(voxels Mem, overlap func(row int) reg.VecVirtual)) {
	height := load(s.element("Height", i))
	edge := broadcast(band.at("Centre"))
	VFNMADD231PS(broadcast(band.at("Level")), height, edge)
	// A negative edge has negative bits, so it too is raised to the row's top.
	within := func(row int) reg.VecVirtual {
		return lesserPositive(greaterPositive(edge, whole[row]), whole[row+1])
	}
	var tops []reg.VecVirtual
	for row := range rows {
		tops = append(tops, within(row))
	}
	voxels = pointer(voxels.Idx(i, float))
	count(1, band.at("Slices"), func(reg.Register) {
		VADDPS(height, edge, edge)
		body(voxels, func(row int) reg.VecVirtual {
			bottom := within(row)
			overlap := sub(bottom, tops[row])
			VMOVUPS(bottom, tops[row])
			return overlap
		})
		advance(voxels, band, "SliceStride")
	})
}

func addToSlices(s, band fields, i reg.Register, voxels Mem, rows []reg.VecVirtual) {
	eachSlice(s, band, i, voxels, len(rows), func(voxels Mem, overlap func(int) reg.VecVirtual) {
		sum := load(voxels)
		for row, pixels := range rows {
			addProduct(sum, overlap(row), pixels)
		}
		VMOVUPS(sum, voxels)
	})
}

func rowsFromSlices(s, band fields, i reg.Register, voxels Mem, n int) []reg.VecVirtual {
	rows := zeros(n)
	eachSlice(s, band, i, voxels, n, func(voxels Mem, overlap func(int) reg.VecVirtual) {
		values := load(voxels)
		for row, sum := range rows {
			addProduct(sum, overlap(row), values)
		}
	})
	return rows
}

func zeros(n int) []reg.VecVirtual {
	vectors := make([]reg.VecVirtual, n)
	for k := range vectors {
		vectors[k] = YMM()
		VXORPS(vectors[k], vectors[k], vectors[k])
	}
	return vectors
}

func gatherBand() {
	function("gatherBandAVX2", func() {
		s, band, voxels := pointee("s"), pointee("band"), base(Param("voxels"))
		gatherRows(s, func(i reg.Register, rows block) { addToSlices(s, band, i, voxels, rows[:]) })
	})
}

func scatterBand() {
	function("scatterBandAVX2", func() {
		s, band, voxels := pointee("s"), pointee("band"), base(Param("voxels"))
		scatterRows(s, func(i reg.Register) block { return block(rowsFromSlices(s, band, i, voxels, kernel.Quad)) })
	})
}

func gatherQuad() {
	function("gatherQuadAVX2", func() {
		slices := fourSlices()
		gatherRows(pointee("s"), func(i reg.Register, rows block) {
			for k, row := range rows {
				VMOVUPS(add(row, slices[k].Idx(i, float)), slices[k].Idx(i, float))
			}
		})
	})
}

func scatterQuad() {
	function("scatterQuadAVX2", func() {
		slices := fourSlices()
		scatterRows(pointee("s"), func(i reg.Register) (rows block) {
			for k := range rows {
				rows[k] = load(slices[k].Idx(i, float))
			}
			return rows
		})
	})
}

func fourSlices() (slices [kernel.Quad]Mem) {
	stride := Load(Param("sliceStride"), GP64())
	slices[0] = base(Param("voxels"))
	for k := 1; k < len(slices); k++ {
		slices[k] = pointer(slices[k-1].Idx(stride, float))
	}
	return slices
}

// gatherRows emits a loop that hands use what each of four rows gives to a vector of voxels.
func gatherRows(s fields, use func(i reg.Register, rows block)) {
	quads, weights := base(Param("quads")), base(s.Field("Weight"))
	specialise(s.at("Taps"), []int{2, 3}, func(taps int) {
		count(kernel.Lanes, s.at("Len"), func(i reg.Register) {
			voxelQuads := block(zeros(kernel.Quad))
			eachTap(taps, s, weights.Idx(i, float), quads, quad, func(weights, quads Mem, taps []int) {
				loaded := loadTaps(weights, taps)
				for k := range voxelQuads {
					low, high := quadsOf(quads, s, i, k)
					for _, tap := range taps {
						addProduct(voxelQuads[k], weightOfHalves(loaded[tap], k), loadHalves(low.Offset(tap*quad), high.Offset(tap*quad)))
					}
				}
			})
			use(i, transpose(voxelQuads))
		})
	})
}

// scatterRows is the transpose of gatherRows.
func scatterRows(s fields, rows func(i reg.Register) block) {
	sums, weights := base(Param("sums")), base(s.Field("Weight"))
	specialise(s.at("Taps"), []int{2, 3}, func(taps int) {
		count(kernel.Lanes, s.at("Len"), func(i reg.Register) {
			voxelQuads := transpose(rows(i))
			eachTap(taps, s, weights.Idx(i, float), sums, sumsPerColumn, func(weights, sums Mem, taps []int) {
				loaded := loadTaps(weights, taps)
				for k, both := range voxelQuads {
					low, high := sumsOf(sums, s, i, k)
					for _, tap := range taps {
						addHalves(low.Offset(tap*sumsPerColumn), high.Offset(tap*sumsPerColumn), mul(both, weightOfHalves(loaded[tap], k)))
					}
				}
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

func foldQuads() {
	fold("foldQuadsAVX2", "quads", kernel.Quad, func(total reg.VecVirtual, to Mem) {
		upper := XMM()
		VEXTRACTF128(U8(1), total, upper)
		VADDPS(total.AsX(), upper, upper)
		VADDPS(to, upper, upper)
		VMOVUPS(upper, to)
	})
}

func foldPairs() {
	fold("foldPairsAVX2", "pairs", kernel.Pair, func(total reg.VecVirtual, to Mem) { VMOVUPS(add(total, to), to) })
}

// fold emits a loop that zeroes each column's sums and passes addTo their total, as one vector.
func fold(name, param string, size int, addTo func(total reg.VecVirtual, to Mem)) {
	function(name, func() {
		totals, sums := base(Param(param)), base(Param("sums"))
		zero := load(whole[0])
		count(size, Load(Param(param).Len(), GP64()), func(i reg.Register) {
			total := load(sums)
			VMOVUPS(zero, sums)
			for offset := vector; offset < sumsPerColumn; offset += vector {
				VADDPS(sums.Offset(offset), total, total)
				VMOVUPS(zero, sums.Offset(offset))
			}
			addTo(total, totals.Idx(i, float))
			ADDQ(U32(sumsPerColumn), sums.Base)
		})
	})
}
