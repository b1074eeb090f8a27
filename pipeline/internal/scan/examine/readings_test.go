package examine

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
)

// expectNear fails unless the mended line integrals are near the unspoiled ones.
func expectNear(t *testing.T, e *Examination, clean shot, rms, largest float64) {
	t.Helper()
	gotRMS, gotLargest := distance(t, readAll(t, e).Data, unmended(t, clean.scan()).Data)
	if !(gotRMS <= rms && gotLargest <= largest) {
		t.Errorf("the line integrals are off by %.4f rms and %.3f at most; want %g and %g", gotRMS, gotLargest, rms, largest)
	}
}

func TestBadPixels(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		random, d := seeded(1), g.Detector
		faults := map[string]func(t float32) float32{
			"stuck at full scale": stuckAt(1.64),
			"stuck at white":      stuckAt(1),
			"stuck like the part": stuckAt(0.25),
			"zero":                stuckAt(0),
			"not a number":        func(float32) float32 { return float32(math.NaN()) },
			"dead but noisy":      func(float32) float32 { return 1e-4 * float32(1+random.NormFloat64()) },
			"hot":                 func(t float32) float32 { return 1.5 * t },
			"dim":                 func(t float32) float32 { return 0.7 * t },
		}
		x, y := d.Columns*5/8, d.Rows/2
		places := map[string]func(row, column int) bool{
			"a pixel":     func(row, column int) bool { return row == y && column == x },
			"a cluster":   func(row, column int) bool { return row >= y && row < y+2 && column >= x && column < x+2 },
			"a column":    func(_, column int) bool { return column == x },
			"a row":       func(row, _ int) bool { return row == 3 },
			"two rows":    func(row, _ int) bool { return row == 2 || row == 3 },
			"on the axis": func(row, column int) bool { return row == y && column == d.Columns/2 },
		}
		clean := plainShot(g)
		for fault, read := range faults {
			for place, at := range places {
				// On the axis a gain is a wire or a bore for all that the data can say.
				if d.Rows == 1 && (place == "a row" || place == "two rows") || place == "on the axis" && (fault == "hot" || fault == "dim") {
					continue
				}
				t.Run(place+" "+fault, func(t *testing.T) {
					e := examineWith(t, clean.spoiled(where(at, read)).scan())
					expectNear(t, e, clean, 0.008, 0.2)
					expect(t, e, "mended bad-pixels")
				})
			}
		}
	})
}

func countOff(got, want *ct.Projections) (count int) {
	for i, p := range got.Data {
		if abs32(p-want.Data[i]) > 0.3 {
			count++
		}
	}
	return count
}

func TestStrayReadings(t *testing.T) {
	onRigs(t, rig(128, 1, 60), rig(64, 20, 36), func(t *testing.T, g ct.Geometry) {
		clean := plainShot(g)
		for name, read := range map[string]func(t float32) float32{
			"full scale":   stuckAt(1.64),
			"three times":  func(t float32) float32 { return 3 * t },
			"nearly black": func(t float32) float32 { return t / 20 },
		} {
			t.Run(name, func(t *testing.T) {
				spoiled := clean.spoiled(strays(seeded(2), read))
				for _, scan := range []*ct.Scan{spoiled.scan(), spoiled.asLineIntegrals()} {
					e := examineWith(t, scan)
					// Two dark strays side by side are left, as a bead looks the same.
					want := unmended(t, clean.scan())
					if before, after := countOff(unmended(t, scan), want), countOff(readAll(t, e), want); before < 5 || 20*after > before {
						t.Errorf("%d of %d strays are left", after, before)
					}
					expect(t, e, "mended stray-readings")
				}
			})
		}
	})
}

func TestABeadSurvivesAmongStrays(t *testing.T) {
	onRigs(t, rig(128, 1, 60), rig(64, 20, 36), func(t *testing.T, g ct.Geometry) {
		pixel, random := 2*field/float64(g.Detector.Columns), seeded(3)
		clean := shoot(append(drilledRod(7.5), phantom.Ball(r3.Vec{X: 3, Y: -1}, pixel/2, 1.5/pixel)), g, 40000)
		spoiled := clean.spoiled(strays(random, stuckAt(1.64)))
		got, want := readAll(t, examineWith(t, spoiled.scan())), unmended(t, clean.scan())
		for i, value := range spoiled.Data {
			if value == clean.Data[i] && got.Data[i] != want.Data[i] {
				t.Fatalf("the sound reading %d went from %g to %g", i, want.Data[i], got.Data[i])
			}
		}
	})
}

func TestLostViews(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		random, clean := seeded(4), plainShot(g)
		for name, read := range map[string]func(column int, t float32) float32{
			"dark":      func(int, float32) float32 { return 5e-4 + 1e-4*float32(random.NormFloat64()) },
			"zero":      func(int, float32) float32 { return 0 },
			"no part":   func(int, float32) float32 { return 1 + 5e-3*float32(random.NormFloat64()) },
			"saturated": func(int, float32) float32 { return 1.64 },
			"half torn": func(column int, t float32) float32 { return t * float32(2*column/g.Detector.Columns) },
		} {
			t.Run(name, func(t *testing.T) {
				e := examineWith(t, clean.spoiled(func(view, _, column int, value float32) float32 {
					if view == 0 || view == 17 || view == 18 {
						return read(column, value)
					}
					return value
				}).scan())
				want := readAll(t, examineWith(t, clean.scan(), "skip_views=[1, 18, 19]"))
				if got := readAll(t, e); !slices.Equal(got.Data, want.Data) || len(got.Geometry.Angles) != len(g.Angles)-3 {
					t.Errorf("read %d views, and not the sound ones as they were", len(got.Geometry.Angles))
				}
				if expect(t, e, "mended lost-views"); t.Failed() || !slices.Equal(e.Findings(false)[0].Views, []int{1, 18, 19}) {
					t.Errorf("found %+v", e.Findings(false))
				}
			})
		}
	})
}

func TestAViewOutsideTheSampleIsLookedAtWhenChosen(t *testing.T) {
	const lost = 101
	e := examineWith(t, plainShot(rig(32, 4, 240)).spoiled(func(view, _, _ int, value float32) float32 {
		if view == lost {
			return value / 1000
		}
		return value
	}).scan())
	expect(t, e)
	if views, err := e.Choose(t.Context(), 0); err != nil || len(views) != 239 || slices.Contains(views, lost) {
		t.Errorf("chose %d views, %v", len(views), err)
	}
	expect(t, e, "mended lost-views")
}

func TestFluxAndWhiteLevel(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		clean := plainShot(g)
		for name, c := range map[string]struct {
			beam func(view int) float64
			want []string
		}{
			"white too high": {func(int) float64 { return 0.83 }, []string{"mended air-level"}},
			"white far off":  {func(int) float64 { return 0.15 }, []string{"mended air-level"}},
			"white too low":  {func(int) float64 { return 1.5 }, []string{"mended air-level"}},
			"flicker":        {func(view int) float64 { return 1 + 0.02*math.Sin(float64(view*view*view)) }, []string{"mended flux"}},
			"fading":         {func(view int) float64 { return 1 - 0.003*float64(view) }, []string{"mended air-level", "mended flux"}},
			"one dim view":   {func(view int) float64 { return map[bool]float64{true: 0.5, false: 1}[view == 9] }, []string{"mended flux"}},
		} {
			t.Run(name, func(t *testing.T) {
				spoiled := clean.spoiled(func(view, _, _ int, value float32) float32 { return value * float32(c.beam(view)) })
				for _, scan := range []*ct.Scan{spoiled.scan(), spoiled.asLineIntegrals()} {
					e := examineWith(t, scan)
					expectNear(t, e, clean, 0.0015, 0.005)
					expect(t, e, c.want...)
				}
				if got := readAll(t, examineWith(t, spoiled.scan(), "air=header")); !slices.Equal(got.Data, unmended(t, spoiled.scan()).Data) {
					t.Error("scan.air: header was overridden")
				}
			})
		}
	})
}

func TestShadedBorder(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		random, clean, d := seeded(5), plainShot(g), g.Detector
		for name, read := range map[string]func(t float32) float32{
			"no flat field": func(t float32) float32 { return t * float32(2e-3+2e-4*random.NormFloat64()) },
			"a flat field":  func(float32) float32 { return float32(1 + 2*random.NormFloat64()) },
		} {
			t.Run(name, func(t *testing.T) {
				shaded := func(row, column int) bool { return column < 5 || column >= d.Columns-3 || row >= 17 }
				e := examineWith(t, clean.spoiled(where(shaded, read)).scan())
				b := e.border
				if b.left < 5 || b.left > 6 || b.right < 3 || b.right > 4 || b.top != 0 || d.Rows > 1 && (b.bottom < 3 || b.bottom > 4) {
					t.Fatalf("cropped %+v", b)
				}
				got, want := readAll(t, e), unmended(t, cropped(clean.scan(), b))
				if !slices.Equal(got.Data, want.Data) || got.Geometry.Detector.AxisColumn() != d.AxisColumn()-float64(b.left) || e.ResolvedSettings().AxisOffsetPx.Or(1) != 0 {
					t.Errorf("the rest was changed, or the axis moved: %+v", got.Geometry.Detector)
				}
				expect(t, e, "mended shaded-border")
			})
		}
	})
}

// ringPower is the size of the pixel-to-pixel differences that stay the same in every view.
func ringPower(got, want *ct.Projections) float64 {
	meanError := make([]float64, len(got.Image(0)))
	for i := range got.Data {
		meanError[i%len(meanError)] += float64(got.Data[i]-want.Data[i]) / float64(len(got.Geometry.Angles))
	}
	sum := 0.0
	for i := 1; i < len(meanError); i++ {
		step := meanError[i] - meanError[i-1]
		sum += step * step
	}
	return math.Sqrt(sum / float64(len(meanError)))
}

func TestRings(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		g = rig(128, min(g.Detector.Rows, 6), 60)
		random, clean, d := seeded(6), plainShot(g), g.Detector
		for name, rows := range map[string]int{"pixels": d.Rows, "columns": 1} {
			t.Run(name, func(t *testing.T) {
				gains := collect(make([]float32, rows*d.Columns), func(float32) float32 { return float32(1 + 0.02*random.NormFloat64()) })
				spoiled := clean.spoiled(func(_, row, column int, value float32) float32 { return value * gains[row%rows*d.Columns+column] }).scan()
				e, want := examineWith(t, spoiled), unmended(t, clean.scan())
				before, after := ringPower(unmended(t, spoiled), want), ringPower(readAll(t, e), want)
				if t.Log(after / before); after > 0.55*before {
					t.Errorf("the rings went from %.4f only to %.4f", before, after)
				}
				expect(t, e, "mended rings")
			})
		}
	})
}

func TestStarvedRays(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		e := examineWith(t, shoot(append(drilledRod(7.5), rod(2, -1, 1, 7)), g, 40000).scan())
		// Filled from its ends, the pin's shadow would stay under 8 or so.
		if peak := slices.Max(readAll(t, e).Image(0)); !e.Starved || peak < 10 {
			t.Errorf("starved is %t, and the pin reads %g", e.Starved, peak)
		}
		expect(t, e, "warned starved-rays")
	})
}

func TestClippedReadings(t *testing.T) {
	clean := plainShot(rig(128, 1, 60))
	clip := func(least, most float32) *Examination {
		return examineWith(t, clean.spoiled(func(_, _, _ int, value float32) float32 { return min(max(value, least), most) }).scan())
	}
	e := clip(0, 0.85)
	expect(t, e, "warned clipping")
	expectNear(t, e, clean, 0.02, 0.17) // the part keeps its level, which taking 0.85 for air would lower
	expect(t, clip(0.25, 2), "warned clipping")
}

func TestAPixelReadsTheSameInAnyRows(t *testing.T) {
	g, random := rig(64, 20, 36), seeded(7)
	gains := collect(make([]float32, 64*20), func(float32) float32 { return float32(1 + 0.02*random.NormFloat64()) })
	e := examineWith(t, plainShot(g).spoiled(func(view, row, column int, value float32) float32 {
		switch {
		case row == 6 || row == 7:
			return 0
		case row == 12 && column == 20, random.Float64() < 0.001:
			return 1.64
		}
		return value * gains[row*64+column] * (1 - 0.004*float32(view))
	}).scan())
	whole := readAll(t, e)
	expect(t, e, "mended air-level", "mended bad-pixels", "mended flux", "mended rings", "mended stray-readings")
	found, image, row := e.Findings(false), make([]float32, 64*20), make([]float32, 64)
	for view := range whole.Geometry.Angles {
		for y := range 20 {
			if e.Scan.Images.ReadImage(image, view, g.AllRows()) != nil || e.Scan.Images.ReadImage(row, view, ct.Span{Start: y, End: y + 1}) != nil ||
				!slices.Equal(row, image[y*64:][:64]) {
				t.Fatalf("row %d of view %d differs when it is read alone", y, view)
			}
		}
	}
	if again := e.Findings(false); again[1].Count != found[1].Count {
		t.Errorf("reading again took the strays from %d to %d", found[1].Count, again[1].Count)
	}
}

func TestLineIntegralIsTheLogarithm(t *testing.T) {
	for p := -3.0; p < 15; p += 0.0137 {
		transmission := float32(math.Exp(-p))
		if got := lineIntegral(transmission); math.Abs(float64(got)+math.Log(float64(transmission))) > 3e-6 {
			t.Fatalf("got %g for %g", got, p)
		}
	}
}

func TestQuantileAgreesWithSorting(t *testing.T) {
	random := seeded(8)
	for n := 1; n < 60; n++ {
		values := collect(make([]float64, n), func(float64) float64 { return float64(random.IntN(n)) })
		for i, want := range slices.Sorted(slices.Values(values)) {
			if got := quantile(values, float64(i)/float64(max(n-1, 1))); got != want {
				t.Fatalf("rank %d of %v is %g", i, values, got)
			}
		}
	}
}
