package kernel

import (
	"math"
	"testing"
)

func (t trial) prox() *Prox {
	p := &Prox{Len: WideLanes * (1 + t.IntN(5)), Step: t.between(0, 2), Overshoot: t.between(0, 1), Upper: t.between(0.1, 2)}
	p.Stride = p.Len + WideLanes
	for axis := range 3 {
		p.Spread[axis], p.Gain[axis], p.Radius[axis] = t.between(0, 1), t.between(0, 2), t.between(0.3, 2)
	}
	return p
}

func TestTheProxKernelsMatchTheirTwins(t *testing.T) {
	all := func(int) bool { return true }
	eachTrial(t, func(t trial) {
		p := t.prox()
		line, x, gradient := t.buffer(LineArrays*p.Stride), t.buffer(p.Len), t.buffer(p.Len).data()
		row, beside := t.buffer(line.len).data(), t.buffer(line.len).data()
		t.compare(line, all, func(k *Set, out []float32) { k.Start(out, x.data(), gradient, p) })
		t.compare(line, all, func(k *Set, out []float32) { k.Descend(out, row, beside, p) })
		t.compare(line, all, func(k *Set, out []float32) { k.AscendInBall(out, row, beside, p) })
		t.compare(line, all, func(k *Set, out []float32) { k.AscendInBox(out, row, beside, p) })
		t.compare(x, all, func(k *Set, out []float32) {
			squares := [WideLanes]float32{1}
			k.Relax(out, line.data(), &squares, p)
			for _, sum := range squares {
				out[0] += sum
			}
		})
		t.compare(x, all, func(k *Set, out []float32) {
			halves := make([]uint16, p.Len)
			k.Narrow(halves, gradient)
			k.Widen(out, halves)
		})
	})
}

func TestTheProxKernelsHideNoNaN(t *testing.T) {
	for _, k := range Runnable() {
		p := &Prox{Len: WideLanes, Stride: 2 * WideLanes, Upper: 1, Radius: [3]float32{1, 1, 1}}
		for _, ascend := range []func(_, _, _ []float32, _ *Prox){k.AscendInBall, k.AscendInBox} {
			line, zeros := make([]float32, LineArrays*p.Stride), make([]float32, LineArrays*p.Stride)
			p.Array(line, B)[3] = float32(math.NaN())
			k.Descend(line, zeros, zeros, p)
			ascend(line, zeros, zeros, p)
			if u, w := p.Array(line, U)[3], p.Array(line, W)[3]; !math.IsNaN(float64(u)) || !math.IsNaN(float64(w)) {
				t.Errorf("%s turns a NaN into %g, with the dual %g", k.Name, u, w)
			}
		}
	}
}
