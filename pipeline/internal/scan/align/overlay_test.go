package align

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/scan/load"
)

func moved(p phantom.Phantom, shift r3.Vec, turn float64) phantom.Phantom {
	p = slices.Clone(p)
	for i := range p {
		p[i].Centre, p[i].Turn = r3.Add(r3.Rotate(p[i].Centre, turn*math.Pi/180, r3.Vec{Z: 1}), shift), p[i].Turn+turn
	}
	return p
}

func TestOverlayOnAStreakyVolume(t *testing.T) {
	for name, c := range map[string]struct {
		phantom      string
		radius       float64
		size, slices int
		shift        r3.Vec
		turn         float64
	}{
		"in place":         {"part", 8, 48, 36, r3.Vec{}, 0},
		"slightly out":     {"part", 8, 48, 36, r3.Vec{X: 0.6, Y: -0.3, Z: 0.8}, 1.5},
		"far out":          {"balls", 6, 48, 40, r3.Vec{X: -6, Y: 3, Z: -4}, -110},
		"a slab":           {"rod", 9, 96, 6, r3.Vec{Y: 1.4}, 0},
		"one slice":        {"part", 9, 200, 1, r3.Vec{X: 2.3, Y: 0.5}, 180},
		"wide":             {"part", 13, 128, 1, r3.Vec{X: -1.5}, 0},
		"a plain cylinder": {"cylinder", 8, 64, 6, r3.Vec{X: 1}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			p, _ := phantom.Named(c.phantom, c.radius, 1)
			grid, s := ct.NewGrid(c.size, c.slices, 20/float64(c.size)), setup{beam: ct.Cone, columns: c.size, rows: c.slices, views: 30, arc: 360}
			src := check.Must(load.New(moved(p, r3.Scale(grid.Voxel, c.shift), c.turn).Scan("", s.geometry(), 5000, 1), load.Options{}))
			streaky := check.Must(fdk.Reconstruct(t.Context(), src, grid, fdk.Options{}))
			shift, turn, correlation := Overlay(p.Volume(grid), streaky)
			shiftError := r3.Norm(r3.Sub(r3.Vec{X: shift[0], Y: shift[1], Z: shift[2]}, c.shift))
			rimError := math.Abs(math.Remainder(turn-c.turn, 360)) * math.Pi / 180 * float64(c.size) / 2
			t.Logf("off by %.3f voxels, and %.3f at the rim; correlation %.3f", shiftError, rimError, correlation)
			if !(shiftError < 0.25 && rimError < 0.25 && correlation > 0.8) {
				t.Errorf("shift %.2f, turn %.2f°, correlation %.3f", shift, turn, correlation)
			}
		})
	}
}

func TestOverlayOfLargeVolumes(t *testing.T) {
	p, _ := phantom.Named("balls", 9, 1)
	grid := ct.NewGrid(501, 9, 0.04)
	shift, turn, _ := Overlay(p.Volume(grid), moved(p, r3.Vec{X: 0.04, Y: -0.02}, 0.5).Volume(grid))
	if !(math.Hypot(shift[0]-1, shift[1]+0.5) < 0.1 && math.Abs(turn-0.5) < 0.03) {
		t.Errorf("shift %.2f, turn %.3f°", shift, turn)
	}
}

func TestUnlikeVolumesDoNotCorrelate(t *testing.T) {
	part, _ := phantom.Named("part", 9, 1)
	balls, _ := phantom.Named("balls", 9, 1)
	for _, grid := range []ct.Grid{ct.NewGrid(24, 18, 0.8), ct.NewGrid(1, 1, 1), ct.NewGrid(3, 2, 1)} {
		broken := part.Volume(grid)
		broken.Data[0] = float32(math.NaN())
		for name, other := range map[string]*ct.Volume{"balls": balls.Volume(grid), "zeros": ct.NewVolume(grid), "NaN": broken} {
			if shift, turn, correlation := Overlay(part.Volume(grid), other); !(correlation < 0.5) || math.IsNaN(shift[0]+turn) {
				t.Errorf("%s, %d across: shift %.2f, turn %.2f°, correlation %.3f", name, grid.NX, shift, turn, correlation)
			}
		}
	}
}
