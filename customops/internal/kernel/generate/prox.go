package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/internal/kernel"
)

// A proxSet emits the kernels of the prox for one width of vector.
type proxSet struct {
	suffix string
	width  int // in bytes
	// roughInverseRoot is good to about 12 bits.
	roughInverseRoot func(x, result Op)
}

func (s proxSet) emit() {
	s.start()
	s.descend()
	s.ascend("ascendInBall", s.ball)
	s.ascend("ascendInBox", box)
	s.relax()
}

// array addresses one of the arrays of the line in a parameter.
func array(p fields, param string, index int) Mem {
	offset := GP64()
	IMUL3Q(U8(index*float), p.at("Stride"), offset)
	ADDQ(base(Param(param)).Base, offset)
	return Mem{Base: offset}
}

// eachVector gives body a function that addresses the current vector of an array.
func (s proxSet) eachVector(p fields, body func(at func(Mem) Mem)) {
	count(s.width, p.bytes("Len"), func(i reg.Register) {
		body(func(m Mem) Mem { return m.Idx(i, 1) })
	})
}

func perAxis(p fields, name string) (values [3]reg.VecVirtual) {
	for axis := range values {
		values[axis] = broadcast(address(p.Field(name).Index(axis)))
	}
	return values
}

func duals(p fields) [3]Mem {
	return [3]Mem{array(p, "line", kernel.W), array(p, "line", kernel.W+1), array(p, "line", kernel.W+2)}
}

func (s proxSet) start() {
	function("start"+s.suffix, func() {
		p := pointee("p")
		given, gradient, step := base(Param("x")), base(Param("gradient")), broadcast(p.at("Step"))
		x, b := array(p, "line", kernel.X), array(p, "line", kernel.B)
		s.eachVector(p, func(at func(Mem) Mem) {
			value := load(at(given))
			VMOVUPS(value, at(x))
			VFNMADD231PS(at(gradient), step, value)
			VMOVUPS(value, at(b))
		})
	})
}

// Of two operands, VMAXPS and VMINPS pass on a NaN only in the second.

func (s proxSet) descend() {
	function("descend"+s.suffix, func() {
		p := pointee("p")
		b, u, own := array(p, "line", kernel.B), array(p, "line", kernel.U), duals(p)
		before := [3]Mem{array(p, "rowBefore", kernel.W), array(p, "lineBefore", kernel.W+1), own[2].Offset(-float)}
		spread, zero, upper := perAxis(p, "Spread"), load(whole[0]), broadcast(p.at("Upper"))
		s.eachVector(p, func(at func(Mem) Mem) {
			value := load(at(b))
			for axis := range own {
				addProduct(value, spread[axis], sub(load(at(own[axis])), at(before[axis])))
			}
			VMOVUPS(lesser(upper, greater(zero, value)), at(u))
		})
	})
}

// A projection loads its constants, and returns a function that projects one vector of each dual in place.
type projection func(p fields) func(w [3]reg.VecVirtual)

func (s proxSet) ascend(name string, onto projection) {
	function(name+s.suffix, func() {
		p := pointee("p")
		u, own := array(p, "line", kernel.U), duals(p)
		next := [3]Mem{array(p, "nextRow", kernel.U), array(p, "nextLine", kernel.U), u.Offset(float)}
		gain, project := perAxis(p, "Gain"), onto(p)
		s.eachVector(p, func(at func(Mem) Mem) {
			value := load(at(u))
			var w [3]reg.VecVirtual
			for axis := range w {
				w[axis] = load(at(own[axis]))
				VFNMADD231PS(sub(value, at(next[axis])), gain[axis], w[axis])
			}
			project(w)
			for axis := range w {
				VMOVUPS(w[axis], at(own[axis]))
			}
		})
	})
}

// ball refines the processor's rough e ≈ 1/√n by one of Newton's steps, to e(3 − ne²)/2.
func (s proxSet) ball(p fields) func(w [3]reg.VecVirtual) {
	radius := broadcast(address(p.Field("Radius").Index(0)))
	least, half, three := mul(radius, radius), mul(radius, halves), load(whole[3])
	return func(w [3]reg.VecVirtual) {
		var squares reg.VecVirtual
		for _, component := range w {
			squares = addProduct(squares, component, component)
		}
		n, e := greater(least, squares), newVector()
		s.roughInverseRoot(n, e)
		correction := mul(n, e)
		VFNMADD213PS(three, e, correction)
		shrink := mul(mul(e, half), correction)
		for _, component := range w {
			VMULPS(shrink, component, component)
		}
	}
}

func box(p fields) func(w [3]reg.VecVirtual) {
	top := perAxis(p, "Radius")
	var bottom [3]reg.VecVirtual
	for axis := range top {
		bottom[axis] = sub(load(whole[0]), top[axis])
	}
	return func(w [3]reg.VecVirtual) {
		for axis, component := range w {
			VMAXPS(component, bottom[axis], component)
			VMINPS(component, top[axis], component)
		}
	}
}

func (s proxSet) relax() {
	function("relax"+s.suffix, func() {
		p := pointee("p")
		next, x, u := base(Param("next")), array(p, "line", kernel.X), array(p, "line", kernel.U)
		total := Mem{Base: Load(Param("squares"), GP64())}
		squares, overshoot := load(total), broadcast(p.at("Overshoot"))
		s.eachVector(p, func(at func(Mem) Mem) {
			value := load(at(u))
			change := sub(value, at(x))
			addProduct(squares, change, change)
			VMOVUPS(addProduct(value, overshoot, change), at(next))
		})
		VMOVUPS(squares, total)
	})
}

// conversions emits widen and narrow. They wait for memory, so wider vectors would gain nothing.
func conversions() {
	const half, toNearest = 2, 0
	each := func(name string, convert func(wide, halves Mem)) {
		function(name, func() {
			wide, halves := base(Param("wide")), base(Param("halves"))
			count(kernel.Lanes, Load(Param("wide").Len(), GP64()), func(i reg.Register) { convert(wide.Idx(i, float), halves.Idx(i, half)) })
		})
	}
	each("widenAVX2", func(wide, halves Mem) { VMOVUPS(apply(VCVTPH2PS, halves), wide) })
	each("narrowAVX2", func(wide, halves Mem) { VCVTPS2PH(U8(toNearest), load(wide), halves) })
}
