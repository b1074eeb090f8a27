package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"fewview/customops/internal/kernel"
)

// Operands are in Go's order: sources reversed, then the destination. So
// VSUBPS(b, a, c) is c = a − b, and VFMADD231PS(b, a, c) is c += a·b.

// fractionBits is the precision of a resampling's fixed-point positions. The
// bits above it number a lane.
const fractionBits = 27

// Constant vectors.
var (
	laneNumbers, halves, laneCounts, minusOnes, magnitudeMask Mem
	fractionMask, fixedOne, fixedUnit                         Mem
	// wholeVector is the number of lanes, as an integer. wordUnit is 2⁻³².
	wholeVector, wordUnit Mem
	// Adding rounder to a float64 leaves the nearest integer in its low bits.
	rounder Mem
	// whole[n] is n in every lane.
	whole [kernel.Quad + 1]Mem
)

func declareConstants() {
	laneNumbers = constant("laneNumbers", func(lane int) Constant { return F32(lane) })
	halves = repeated("halves", F32(0.5))
	laneCounts = repeated("laneCounts", F32(constantLanes))
	wholeVector = repeated("wholeVector", I32(constantLanes))
	wordUnit = repeated("wordUnit", U32((127-32)<<23))
	minusOnes = repeated("minusOnes", I32(-1))
	rounder = GLOBL("rounder", RODATA|NOPTR)
	DATA(0, F64(3<<51))
	magnitudeMask = repeated("magnitudeMask", U32(1<<31-1))
	fractionMask = repeated("fractionMask", U32(1<<fractionBits-1))
	fixedOne = repeated("fixedOne", F32(1<<fractionBits))
	fixedUnit = repeated("fixedUnit", U32((127-fractionBits)<<23)) // the bits of 1/fixedOne
	for n := range whole {
		whole[n] = repeated(fmt.Sprint("whole", n), F32(n))
	}
}

// constantLanes is the length of the widest vectors in the file.
var constantLanes = kernel.Lanes

// newVector makes the registers that apply uses.
var newVector = YMM

func constant(name string, value func(lane int) Constant) Mem {
	data := GLOBL(name, RODATA|NOPTR)
	for lane := range constantLanes {
		DATA(lane*float, value(lane))
	}
	return data
}

func repeated(name string, value Constant) Mem {
	return constant(name, func(int) Constant { return value })
}

// function emits the body of a function that package kernel declares.
func function(name string, body func()) {
	Implement(name)
	Attributes(NOSPLIT)
	body()
	VZEROUPPER()
	RET()
}

var labels int

func newLabel(name string) LabelRef {
	labels++
	return LabelRef(fmt.Sprint(name, labels))
}

// loop repeats body, at least once, while counter, which grows by step, is below end.
func loop(counter reg.Register, step int, end Op, body func()) {
	top := newLabel("loop")
	Label(string(top))
	body()
	ADDQ(U32(step), counter)
	CMPQ(counter, end)
	JL(top)
}

// count is a loop from zero.
func count(step int, end Op, body func(i reg.Register)) {
	i := GP64()
	XORQ(i, i)
	loop(i, step, end, func() { body(i) })
}

// loopFrom repeats body end − start times, and at least once.
func loopFrom(start int, end Op, body func()) {
	i := GP64()
	MOVQ(U32(start), i)
	loop(i, 1, end, body)
}

// anyTaps stands for a number of taps that is known only at run time.
const anyTaps = 0

// specialise emits body once for each common number of taps and once for
// anyTaps, and a jump to the one that fits.
func specialise(taps Op, common []int, body func(taps int)) {
	done := newLabel("done")
	for _, n := range common {
		next := newLabel("other")
		CMPQ(taps, U8(n))
		JNE(next)
		body(n)
		JMP(done)
		Label(string(next))
	}
	body(anyTaps)
	Label(string(done))
}

// fields gives access to the struct that a parameter points to.
type fields struct{ gotypes.Component }

func pointee(param string) fields { return fields{Dereference(Param(param))} }

func (f fields) at(name string) Mem { return address(f.Field(name)) }

func (f fields) integer(name string) reg.Register { return Load(f.Field(name), GP64()) }

// bytes loads a count of floats as a count of bytes.
func (f fields) bytes(name string) reg.Register {
	n := f.integer(name)
	SHLQ(U8(2), n)
	return n
}

// element addresses element i of an array of four-byte values.
func (f fields) element(name string, i reg.Register) Mem {
	return address(f.Field(name).Index(0)).Idx(i, float)
}

// wideElement addresses element i of an array of eight-byte values.
func (f fields) wideElement(name string, i reg.Register) Mem {
	return address(f.Field(name).Index(0)).Idx(i, 2*float)
}

func address(c gotypes.Component) Mem {
	resolved, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

func base(slice gotypes.Component) Mem { return Mem{Base: Load(slice.Base(), GP64())} }

// pointer loads an address into a register that the caller may advance.
func pointer(m Mem) Mem {
	p := GP64()
	LEAQ(m, p)
	return Mem{Base: p}
}

// advance moves a pointer on by the number of floats in a field.
func advance(m Mem, f fields, name string) { LEAQ(m.Idx(f.integer(name), float), m.Base) }

// apply emits an instruction into a new vector register.
func apply(instruction func(...Op), sources ...Op) reg.VecVirtual {
	result := newVector()
	instruction(append(sources, result)...)
	return result
}

func load(m Op) reg.VecVirtual { return apply(VMOVUPS, m) }

func broadcast(m Op) reg.VecVirtual { return apply(VBROADCASTSS, m) }

func add(a, b Op) reg.VecVirtual { return apply(VADDPS, b, a) }

func sub(a, b Op) reg.VecVirtual { return apply(VSUBPS, b, a) }

func mul(a, b Op) reg.VecVirtual { return apply(VMULPS, b, a) }

func div(a, b Op) reg.VecVirtual { return apply(VDIVPS, b, a) }

func lesser(a, b Op) reg.VecVirtual { return apply(VMINPS, b, a) }

func greater(a, b Op) reg.VecVirtual { return apply(VMAXPS, b, a) }

// Floats that are not negative sort as their bits do, and integer comparisons
// leave the multipliers free.

func lesserPositive(a, b Op) reg.VecVirtual { return apply(VPMINSD, b, a) }

func greaterPositive(a, b Op) reg.VecVirtual { return apply(VPMAXSD, b, a) }

// addProduct adds a·b to sum, which starts as nil.
func addProduct(sum reg.VecVirtual, a, b Op) reg.VecVirtual {
	if sum == nil {
		return mul(a, b)
	}
	VFMADD231PS(b, a, sum)
	return sum
}
