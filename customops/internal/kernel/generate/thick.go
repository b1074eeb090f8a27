package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// eachTapOf passes one vector's worth of every tap to its argument.
type eachTapOf func(visit func(weight reg.VecVirtual, pixels Mem))

// acrossStrips emits a kernel that calls body for every vector, of so many bytes, of every strip.
func acrossStrips(name string, vector int, zeroGaps bool, body func(strip Mem, taps int, each eachTapOf)) {
	function(name, func() {
		s, rows := pointee("s"), pointee("rows")
		strip, image, weights := base(Param("strips")), base(Param("image")), base(s.Field("Weight"))
		length, imageStride := rows.bytes("Rows"), rows.bytes("ImageStride")
		specialise(s.at("Taps"), []int{2, 3}, func(taps int) {
			count(1, s.at("Len"), func(i reg.Register) {
				first := GP64()
				MOVL(s.element("Column", i), first.As32())
				IMULQ(imageStride, first)
				ADDQ(image.Base, first)
				var loaded []reg.VecVirtual
				for tap := range taps {
					loaded = append(loaded, broadcast(weights.Idx(i, float).Offset(tap*tapStride)))
				}
				pixels := Mem{Base: first}
				count(vector, length, func(row reg.Register) {
					body(strip.Idx(row, 1), taps, func(visit func(reg.VecVirtual, Mem)) {
						if taps == anyTaps {
							weight, column := pointer(weights.Idx(i, float)), pointer(pixels)
							count(1, s.at("Taps"), func(reg.Register) {
								visit(broadcast(weight), column)
								ADDQ(U32(tapStride), weight.Base)
								ADDQ(imageStride, column.Base)
							})
							return
						}
						visit(loaded[0], pixels)
						for tap := 1; tap < taps; tap++ {
							visit(loaded[tap], pixels.Idx(imageStride, uint8(tap)))
						}
					})
					ADDQ(U8(vector), first)
				})
				stride := rows.bytes("Stride")
				if zeroGaps {
					zero, gap := load(whole[0]), GP64()
					MOVQ(length, gap)
					loop(gap, vector, stride, func() { VMOVUPS(zero, strip.Idx(gap, 1)) })
				}
				ADDQ(stride, strip.Base)
			})
		})
	})
}

// newSum starts a sum for addProduct. Inside a loop it cannot start as nil.
func newSum(taps int) reg.VecVirtual {
	if taps == anyTaps {
		return load(whole[0])
	}
	return nil
}

func blend() { blendBy("blendAVX2", vector) }

func blendBy(name string, vector int) {
	acrossStrips(name, vector, true, func(strip Mem, taps int, each eachTapOf) {
		sum := newSum(taps)
		each(func(weight reg.VecVirtual, pixels Mem) { sum = addProduct(sum, weight, pixels) })
		VMOVUPS(sum, strip)
	})
}

func spread() {
	acrossStrips("spreadAVX2", vector, false, func(strip Mem, _ int, each eachTapOf) {
		values := load(strip)
		each(func(weight reg.VecVirtual, pixels Mem) { VMOVUPS(addProduct(load(pixels), weight, values), pixels) })
	})
}

// A vectorStorer is given the integrals over a whole vector of cells.
type vectorStorer func(cells Mem, sum reg.VecVirtual)

// spreadToImage adds each column's integrals, which are in the given unit, to the pixels in its shadow.
// It returns the code for a number of taps.
func spreadToImage(s fields, eachColumn func(begin func(i reg.Register) (Mem, vectorStorer)), unit Mem) func(taps int) {
	image, weights, imageStride := base(Param("image")), base(s.Field("Weight")), pointee("rows").bytes("ImageStride")
	return func(taps int) {
		eachColumn(func(i reg.Register) (first Mem, add vectorStorer) {
			column := GP64()
			MOVL(s.element("Column", i), column.As32())
			IMULQ(imageStride, column)
			ADDQ(image.Base, column)
			scale := mul(broadcast(s.element("Height", i)), unit)
			var scaled []reg.VecVirtual
			for tap := range taps {
				scaled = append(scaled, mul(broadcast(weights.Idx(i, float).Offset(tap*tapStride)), scale))
			}
			return Mem{Base: column}, func(pixels Mem, sum reg.VecVirtual) {
				if taps == anyTaps {
					weight, pixels, sum := pointer(weights.Idx(i, float)), pointer(pixels), mul(sum, scale)
					count(1, s.at("Taps"), func(reg.Register) {
						VMOVUPS(addProduct(load(pixels), broadcast(weight), sum), pixels)
						ADDQ(U32(tapStride), weight.Base)
						ADDQ(imageStride, pixels.Base)
					})
				}
				for tap, weight := range scaled {
					to := pixels
					if tap > 0 {
						to = pixels.Idx(imageStride, uint8(tap))
					}
					if tap+1 < taps {
						VMOVUPS(addProduct(load(to), weight, sum), to)
					} else { // the sum's register is free, which saves a load
						VFMADD213PS(to, weight, sum)
						VMOVUPS(sum, to)
					}
				}
			}
		})
	}
}
