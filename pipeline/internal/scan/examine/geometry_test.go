package examine

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/formats"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/fdk"
)

func TestWrongDirection(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		for _, c := range []struct {
			views       int
			arc, radius float64
		}{{60, 360, 7.5}, {16, 360, 7.5}, {50, 200, 7.5}, {60, 360, 14}} {
			t.Run(fmt.Sprint(c), func(t *testing.T) {
				g := over(g, c.views, c.arc)
				scan := pose{reversed: true}.appliedTo(shoot(drilledRod(c.radius), g, 40000).scan())
				e := examineWith(t, scan)
				if expect(t, e, "mended direction"); !slices.Equal(e.Scan.Geometry.Angles, g.Angles) {
					t.Error("the angles were not put right")
				}
				kept := examineWith(t, scan, "reverse=false")
				if expect(t, kept, "warned direction"); !slices.Equal(kept.Scan.Geometry.Angles, scan.Geometry.Angles) {
					t.Error("scan.reverse: false was overridden")
				}
			})
		}
	})
}

func TestWhatNothingConfirmsIsWarnedOf(t *testing.T) {
	scan := shoot(phantom.Phantom{rod(0, 0, 6, 0.1)}, over(rig(128, 1, 1), 40, 120), 40000).scan()
	scan.Unconfirmed = ct.Unconfirmed{Direction: true, Axis: true}
	expect(t, examineWith(t, scan), "warned axis", "warned direction")

	scan = plainShot(rig(128, 1, 60)).scan()
	scan.Unconfirmed = ct.Unconfirmed{Direction: true, Axis: true}
	expectUntouched(t, scan)
}

func TestWrongAxis(t *testing.T) {
	for name, c := range map[string]struct {
		g                    ct.Geometry
		radius, offset, roll float64
		reversed             bool
	}{
		"a pixel":               {rig(128, 1, 60), 7.5, 0.9, 0, false},
		"12 views":              {rig(128, 1, 12), 7.5, -4.3, 0, false},
		"leaning":               {rig(64, 48, 36), 7, 2.2, 2, false},
		"near the edge":         {rig(64, 12, 60), 14, -24.3, 0, false},
		"a short scan":          {over(rig(96, 1, 1), 100, 200), 7, 3.4, 0, false},
		"a wide short scan":     {over(rig(96, 1, 1), 100, 205), 10.5, -4.2, 0, true},
		"a reversed short scan": {over(rig(96, 1, 1), 100, 200), 7, -6.4, 0, true},
	} {
		t.Run(name, func(t *testing.T) {
			c.g.Detector.AxisOffset, c.g.Detector.Roll = c.offset, c.roll
			scan := pose{reversed: c.reversed}.appliedTo(shoot(drilledRod(c.radius), c.g, 40000).scan())
			e := examineWith(t, scan)
			if got := e.Scan.Geometry; math.Abs(got.Detector.AxisOffset-c.offset) > 0.25 || math.Abs(got.Detector.Roll-c.roll) > 0.3 || !slices.Equal(got.Angles, c.g.Angles) {
				t.Errorf("got %+v and %+v", got.Detector, e.Findings(false))
			}
			set := examineWith(t, scan, "axis_offset_px=0", "roll_deg=0", fmt.Sprint("reverse=", c.reversed))
			if expect(t, set, "warned axis"); set.Scan.Geometry.Detector != scan.Geometry.Detector {
				t.Error("the axis that was set was overridden")
			}
		})
	}
}

func TestAWireShowsAWrongAxisAndSurvives(t *testing.T) {
	g := rig(128, 1, 60)
	g.Detector.AxisOffset = 5.5
	scan := pose{}.appliedTo(shoot(phantom.Phantom{rod(0, 0, 0.07, 8)}, g, 40000).scan())
	e := examineWith(t, scan)
	if expect(t, e, "mended axis"); !slices.Equal(readAll(t, e).Data, unmended(t, scan).Data) {
		t.Error("the wire was mended away")
	}
}

// quarterTurned turns each image anticlockwise.
func quarterTurned(s shot) shot {
	g, d := s.Geometry, s.Geometry.Detector
	g.Detector.Columns, g.Detector.Rows = d.Rows, d.Columns
	return shot{ct.NewProjections(g)}.spoiled(func(view, row, column int, _ float32) float32 { return s.Row(view, column)[d.Columns-1-row] })
}

func TestImagesOnTheirSide(t *testing.T) {
	ball := phantom.Phantom{phantom.Ball(r3.Vec{}, 6, 0.1), phantom.Ball(r3.Vec{X: 3, Z: 3}, 1, 0.2), phantom.Ball(r3.Vec{Y: -4, Z: 0.3}, 1.3, -0.1)}
	for _, part := range []phantom.Phantom{ball, drilledRod(7.5)} {
		clean := shoot(part, rig(48, 36, 36), 40000)
		left := quarterTurned(clean)
		for _, s := range []shot{left, quarterTurned(quarterTurned(left))} {
			e := examineWith(t, s.scan())
			expectNear(t, e, clean, 0, 0)
			expect(t, e, "mended on-its-side")
			again := check.Must(New(t.Context(), s.scan(), e.ResolvedSettings(), 1))
			expectNear(t, again, clean, 0, 0)
		}
		if e := examineWith(t, left.scan(), "turn_deg=0"); e.Scan.Geometry.Detector.Columns != 36 || !slices.ContainsFunc(e.findings, func(f ct.Finding) bool {
			return f.Fault == ct.FaultOnItsSide && f.Outcome == ct.Warned
		}) {
			t.Errorf("with scan.turn_deg: 0, found %+v", e.Findings(false))
		}
	}
}

func TestSinogramsAreNoticed(t *testing.T) {
	part := check.Must(phantom.Named("balls", 8, 1))
	for _, part := range []phantom.Phantom{part, drilledRod(7.5)} {
		s := shoot(part, rig(48, 36, 36), 40000)
		e := examineWith(t, s.spoiled(func(view, row, column int, _ float32) float32 { return s.Row(row, view)[column] }).scan())
		expect(t, e, "warned sinograms")
	}
}

func TestCropTurnAndFlip(t *testing.T) {
	stored := &ct.Projections{Geometry: rig(4, 3, 1), Data: []float32{
		1, 2, 3, 4,
		5, 6, 7, 8,
		9, 10, 11, 12,
	}}
	marks := filepath.Join(t.TempDir(), "bad.tif")
	volume := ct.NewVolume(ct.Grid{NX: 4, NY: 3, NZ: 1, Voxel: 1, Support: 2})
	volume.Data[6] = 1
	check.OK(t, formats.WriteVolume(marks, volume))
	for settings, want := range map[string]struct {
		data                  []float32
		axisColumn, centreRow float64
	}{
		"turn_deg=90":                {[]float32{9, 5, 1, 10, 6, 2, 11, 7, 3, 12, 8, 4}, 1, 1.5},
		"turn_deg=-90":               {[]float32{4, 8, 12, 3, 7, 11, 2, 6, 10, 1, 5, 9}, 1, 1.5},
		"flip=top-bottom":            {[]float32{9, 10, 11, 12, 5, 6, 7, 8, 1, 2, 3, 4}, 1.5, 1},
		"crop=[1,0,0,1]":             {[]float32{2, 3, 4, 6, 7, 8}, 0.5, 1},
		"crop=[1,0,0,1] turn_deg=90": {[]float32{6, 2, 7, 3, 8, 4}, 0, 0.5},
		"crop=[1,0,0,1] turn_deg=180 flip=left-right": {[]float32{6, 7, 8, 2, 3, 4}, 0.5, 0},
	} {
		e := examineWith(t, ct.NewScan("tiny", stored), append(strings.Fields(settings), "mend=off")...)
		got := readAll(t, e)
		if d := got.Geometry.Detector; !slices.Equal(got.Data, want.data) || d.AxisColumn() != want.axisColumn || d.CentralRow() != want.centreRow {
			t.Errorf("%s: got %v with the axis on column %g and the source's plane on row %g", settings, got.Data, d.AxisColumn(), d.CentralRow())
		}
	}
	spoiled := &ct.Projections{Geometry: stored.Geometry, Data: slices.Clone(stored.Data)}
	spoiled.Data[6] = 99
	got := readAll(t, examineWith(t, ct.NewScan("tiny", spoiled), "turn_deg=90", "bad_pixels="+marks))
	if !slices.Equal(got.Data, []float32{9, 5, 1, 10, 6, 2, 11, 7, 3, 12, 8, 4}) {
		t.Errorf("with a map of bad pixels, got %v", got.Data)
	}
}

func TestBadSettingsAreRefusedByName(t *testing.T) {
	for _, setting := range []string{"crop=[1,2]", "crop=[4,4,0,0]", "turn_deg=45", "skip_views=3", "skip_views=[1,2]", "bad_pixels=absent.tif"} {
		c, err := config.Load("", []string{"scan." + setting})
		if err == nil {
			_, err = New(t.Context(), ct.NewScan("tiny", ct.NewProjections(rig(8, 4, 2))), c.Scan, 1)
		}
		key, _, _ := strings.Cut(setting, "=")
		check.Refused(t, err, "scan."+key)
	}
}

func TestBeamHardeningIsFound(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		const radius = 7.0
		random := seeded(9)
		// Three energies, which the rod attenuates by 0.5, 0.15 and 0.04 a mm.
		scan := shoot(phantom.Phantom{rod(1, 0.5, radius, 1)}, g, 0).spoiled(func(_, _, _ int, t float32) float32 {
			length := -math.Log(float64(t))
			mixed := 0.3*math.Exp(-0.5*length) + 0.4*math.Exp(-0.15*length) + 0.3*math.Exp(-0.04*length)
			return float32(mixed + math.Sqrt(mixed/40000)*random.NormFloat64())
		}).scan()
		cupping := func(e *Examination) float64 {
			grid := ct.NewGrid(g.Detector.Columns, 1, 2*field/float64(g.Detector.Columns))
			v := check.Must(fdk.Reconstruct(t.Context(), readAll(t, e), grid, fdk.Options{}))
			var centre, rim []float32
			for i, value := range v.Data {
				if r := math.Hypot(grid.X(float64(i%grid.NX))-1, grid.Y(float64(i/grid.NX))-0.5) / radius; r < 0.3 {
					centre = append(centre, value)
				} else if r > 0.8 && r < 0.9 {
					rim = append(rim, value)
				}
			}
			return 1 - mean(centre)/mean(rim)
		}
		e := examineWith(t, scan, "find_beam_hardening=true")
		before, after := cupping(examineWith(t, scan)), cupping(e)
		if t.Log(before, after, e.BeamHardening); before < 0.19 || math.Abs(after) > 0.02 {
			t.Errorf("the centre read %.3f under the rim, and now %.3f", before, after)
		}
		expect(t, e, "mended beam-hardening")
	})
}
