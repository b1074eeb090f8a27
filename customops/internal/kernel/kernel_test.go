package kernel

import (
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"

	"fewview/internal/testdata/check"
)

// Buffers lie between guard cells of NaN, at any alignment: a kernel that reads
// a guard spoils its result, and one that writes a guard is seen.
const guardLen = 64

type buffer struct {
	whole []float32
	start int
	len   int
}

func (b buffer) data() []float32 { return b.whole[b.start:][:b.len:b.len] }

// trial is one random case for a pair of twins.
type trial struct {
	*testing.T
	*rand.Rand
	seed uint64
	set  *Set
}

func eachTrial(t *testing.T, do func(trial)) {
	if Fastest() == Go {
		t.Skip("this processor runs no assembly")
	}
	for _, set := range Runnable()[1:] {
		t.Run(set.Name, func(t *testing.T) {
			for seed := range uint64(300) {
				do(trial{t, rand.New(rand.NewPCG(seed, 0)), seed, set})
			}
		})
	}
}

func (t trial) between(low, high float32) float32 { return low + (high-low)*t.Float32() }

func (t trial) buffer(n int) buffer {
	b := buffer{slices.Repeat([]float32{float32(math.NaN())}, n+2*guardLen+Lanes), guardLen + t.IntN(Lanes), n}
	for i := range b.data() {
		b.data()[i] = t.between(-1, 1)
	}
	return b
}

// compare runs a kernel of each set on a copy of out. Results must agree where specified says so.
func (t trial) compare(out buffer, specified func(i int) bool, run func(k *Set, out []float32)) {
	t.Helper()
	got, want := out, out
	got.whole, want.whole = slices.Clone(out.whole), slices.Clone(out.whole)
	run(t.set, got.data())
	run(Go, want.data())
	for at, value := range got.whole {
		switch i := at - out.start; {
		case i < 0 || i >= out.len:
			if math.Float32bits(value) != math.Float32bits(out.whole[at]) {
				t.Fatalf("seed %d: wrote to %d of %d", t.seed, i, out.len)
			}
		case specified(i) && !(abs(value-want.whole[at]) <= 2e-5*(1+abs(value))):
			t.Fatalf("seed %d: value %d is %g, but the twin gives %g", t.seed, i, value, want.whole[at])
		}
	}
}

func everywhere(int) bool { return true }

// columns is the number of detector columns that shadows may start on.
const columns = 20

func (t trial) shadows(taps int) *Shadows {
	s := &Shadows{Len: 1 + t.IntN(40), Taps: taps, Weight: t.buffer(taps * MaxRun).data()}
	for i := range RoundUp(s.Len, Lanes) {
		s.Column[i], s.Height[i] = t.Int32N(columns), t.between(0.25, 4)
	}
	return s
}

func (t trial) band(s *Shadows) *Band {
	return &Band{Slices: 1 + t.IntN(6), SliceStride: RoundUp(s.Len, Lanes), Centre: t.between(-2, 6), Level: t.between(-1, 5)}
}

func TestCast(t *testing.T) {
	eachTrial(t, func(t trial) {
		n, taps := 1+t.IntN(MaxRun), 2+t.IntN(6)
		size := t.between(0.1, 0.5) * float32(taps-1)
		run := &Run{
			First: float32(-(n / 2)), Last: float32(n - 1 - n/2), Recede: t.between(-3e-4, 3e-4),
			Centre: t.Float32(), Step: t.between(-size, size), Cross: size, CrossStep: t.between(-3e-4, 0) * size,
			Area: size, FlatHeight: t.Float32(), ConeHeight: t.Float32(), Origin: 100, Limit: 200,
		}
		var both [2]Shadows
		for i, k := range []*Set{t.set, Go} {
			both[i] = Shadows{Len: n, Taps: taps, Weight: make([]float32, (taps+1)*MaxRun)}
			k.Cast(&both[i], run)
			if slices.Max(both[i].Weight[taps*MaxRun:]) != 0 {
				t.Fatalf("seed %d: %s wrote past the last tap", t.seed, k.Name)
			}
		}
		// Rounding may start a shadow one column earlier, with a weight of nearly zero.
		for i := range RoundUp(n, Lanes) {
			var difference [200 + 8]float32
			for tap := range taps {
				difference[int(both[0].Column[i])+tap] += both[0].Weight[tap*MaxRun+i]
				difference[int(both[1].Column[i])+tap] -= both[1].Weight[tap*MaxRun+i]
			}
			onDetector := difference[taps:200]
			if worst := max(slices.Max(onDetector), -slices.Min(onDetector), abs(both[0].Height[i]-both[1].Height[i])); !(worst <= 5e-5) {
				t.Fatalf("seed %d: voxel %d differs from its twin by %g", t.seed, i, worst)
			}
		}
	})
}

func TestLineAndPairKernels(t *testing.T) {
	eachTrial(t, func(t trial) {
		firstTap := Quad * t.IntN(2)
		s := t.shadows(firstTap + Quad)
		voxels, quads, sums := t.buffer(RoundUp(s.Len, Lanes)), t.buffer((columns+firstTap)*Quad), t.buffer((columns+firstTap)*Sums)
		t.compare(voxels, everywhere, func(k *Set, out []float32) { k.GatherLine(out, quads.data(), s, firstTap) })
		t.compare(sums, everywhere, func(k *Set, out []float32) { k.ScatterLine(out, voxels.data(), s, firstTap) })

		band := t.band(s)
		voxels, pairs := t.buffer(band.Slices*band.SliceStride), t.buffer((columns+firstTap)*Pair)
		t.compare(voxels, everywhere, func(k *Set, out []float32) { k.GatherPair(out, pairs.data(), s, band, firstTap) })
		t.compare(sums, everywhere, func(k *Set, out []float32) { k.ScatterPair(out, voxels.data(), s, band, firstTap) })
	})
}

func TestBandKernels(t *testing.T) {
	eachTrial(t, func(t trial) {
		s := t.shadows(2 + t.IntN(5))
		band := t.band(s)
		reached := columns + s.Taps - 1
		voxels, quads, sums := t.buffer(band.Slices*band.SliceStride), t.buffer(reached*Quad), t.buffer(reached*Sums)
		t.compare(voxels, everywhere, func(k *Set, out []float32) { k.GatherBand(out, quads.data(), s, band) })
		t.compare(sums, everywhere, func(k *Set, out []float32) { k.ScatterBand(out, voxels.data(), s, band) })

		voxels = t.buffer(Quad * band.SliceStride)
		t.compare(voxels, everywhere, func(k *Set, out []float32) { k.GatherQuad(out, quads.data(), s, band.SliceStride) })
		t.compare(sums, everywhere, func(k *Set, out []float32) { k.ScatterQuad(out, voxels.data(), s, band.SliceStride) })
	})
}

func TestFold(t *testing.T) {
	eachTrial(t, func(t trial) {
		n, size := 1+t.IntN(columns), Quad
		fold := func(k *Set) func(totals, sums []float32) { return k.FoldQuads }
		if t.seed%2 == 0 {
			size, fold = Pair, func(k *Set) func(totals, sums []float32) { return k.FoldPairs }
		}
		totals, sums := t.buffer(n*size), t.buffer(n*Sums)
		t.compare(totals, everywhere, func(k *Set, out []float32) { fold(k)(out, slices.Clone(sums.data())) })
		t.compare(sums, everywhere, func(k *Set, out []float32) { fold(k)(totals.data(), out) })
	})
}

// strips returns some strips for the shadows, and an image that they fit.
func (t trial) strips(s *Shadows) (rows *Strips, strips, image buffer) {
	lanes := t.set.ThickLanes
	length := lanes * (1 + t.IntN(4))
	rows = &Strips{Rows: length, Stride: length + lanes*(2+t.IntN(2)), ImageStride: length + t.IntN(9)}
	return rows, t.buffer(s.Len * rows.Stride), t.buffer((columns+s.Taps-2)*rows.ImageStride + length)
}

func TestBlend(t *testing.T) {
	eachTrial(t, func(t trial) {
		s := t.shadows(2 + t.IntN(5))
		rows, strips, image := t.strips(s)
		t.compare(strips, everywhere, func(k *Set, out []float32) { k.Blend(out, image.data(), s, rows) })
	})
}

// heights gives the voxels nearly one height, or exactly one at which a kernel changes its ways.
func (t trial) heights(s *Shadows) []float32 {
	size := float32(math.Pow([]float64{1.15, 2, 10}[t.seed%3], float64(t.between(-1, 1))))
	for i := range s.Len {
		s.Height[i] = size * t.between(0.9, 1)
		if t.seed%5 == 0 {
			s.Height[i] = []float32{0.25, 0.5, 1 / widestStep, 0.875, 1 / 1.125, 1, 1.125, 1 / 0.875, 1.75, widestStep, 2, 7}[t.seed/5%12]
		}
	}
	return s.Height[:s.Len]
}

// resampling returns one for the steps between two, with a source for each voxel.
func (t trial) resampling(s *Shadows, cells int, least, step float32) (r *Resampling, source []float32) {
	r = &Resampling{Count: cells, SourceLen: 1 + t.IntN(70), Margin: t.set.Margin(float64(step))}
	r.SourceStride = r.Margin + r.SourceLen
	r.Start, r.Offset = float64(t.between(-40, 80)), float64(t.between(-40, 5))
	if t.seed%2 == 0 { // as in a projector, where the cells only just cover the source
		r.SourceLen = max(int(float32(cells)*step)-t.IntN(12), 1)
		r.SourceStride, r.Start = r.Margin+r.SourceLen, -r.Offset*float64(step)-float64(t.between(0, 15))
	}
	r.Limit(least, step)
	source = t.buffer(s.Len*r.SourceStride + r.Margin).data()
	for i := range s.Len + 1 {
		clear(source[i*r.SourceStride:][:r.Margin])
	}
	return r, source
}

func TestSpreadSlices(t *testing.T) {
	eachTrial(t, func(t trial) {
		s := t.shadows(2 + t.IntN(3))
		heights := t.heights(s)
		rows, strips, image := t.strips(s)
		r, voxels := t.resampling(s, rows.Rows, 1/slices.Max(heights), 1/slices.Min(heights))
		r.Stride = rows.Stride
		t.compare(image, everywhere, func(k *Set, out []float32) { k.SpreadSlices(out, strips.data(), voxels, s, rows, r) })
	})
}

func TestRowsToSlices(t *testing.T) {
	eachTrial(t, func(t trial) {
		s := t.shadows(2)
		heights := t.heights(s)
		r, strips := t.resampling(s, 1+t.IntN(70), slices.Min(heights), slices.Max(heights))
		r.Stride = r.Count + 2*Lanes - 1
		specified := func(i int) bool { return i%r.Stride < r.Count }
		t.compare(t.buffer(s.Len*r.Stride), specified, func(k *Set, out []float32) { k.RowsToSlices(out, strips, s, r) })
	})
}

// When avo runs short of registers it takes those of AVX-512 without a word,
// and only a processor without them would show it.
func TestAssemblyUsesOnlyAVX2Registers(t *testing.T) {
	source := check.Read(t, "avx2_amd64.s")
	if found := regexp.MustCompile(`\b[XYZ](1[6-9]|[23]\d)\b|AVX512`).Find(source); found != nil {
		t.Errorf("the assembly uses %s", found)
	}
}
