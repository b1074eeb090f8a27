package fdk

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/formats"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/open"
)

func TestAnOffCentreBeadWithAnObjectOffset(t *testing.T) {
	b := bench{sod: 12, sdd: 48, columns: 96, rows: 40, views: 36, start: 25, objectOffset: 0.2, keys: "ObjectOffsetX=0.2"}
	b.pitch = b.sdd * math.Tan(15*radiansPerDegree) / 48
	want := bead{r3.Vec{X: 1.5, Y: -0.9, Z: 0.4}, 0.25, 1}
	expectBead(t, reconstruct(t, openSource(b.write(t, beads(want)), load.Options{}), ct.NewGrid(72, 26, 0.067), Options{}), want, 0.1)
}

func TestOldAndNewCentreKeysGiveOneVolume(t *testing.T) {
	b := bench{sod: 100, sdd: 500, pitch: 0.2, columns: 64, rows: 64, views: 36, objectOffset: 0.2, lean: 0.4 / 12.8,
		keys: "CentreOfRotationTop=1.2\nCentreOfRotationBottom=0.8"}
	want, grid := bead{r3.Vec{X: 0.5, Y: 0.3, Z: 0.9}, 0.14, 2}, ct.NewGrid(48, 60, 0.04)
	folder := b.write(t, beads(want))
	old := reconstruct(t, openSource(folder, load.Options{}), grid, Options{})
	expectBead(t, old, want, 0.1)

	b.keys = "ObjectOffsetX=0.2\nObjectRoll=-1.78991"
	b.writeHeader(t, folder)
	if e := check.Distance(reconstruct(t, openSource(folder, load.Options{}), grid, Options{}).Data, old.Data); !(e < 1e-4) {
		t.Errorf("the volumes differ by %g", e)
	}
	// The comparison would show a lost roll.
	unrolled := check.Must(open.Scan(folder))
	unrolled.Geometry.Detector.Roll = 0
	if e := check.Distance(reconstruct(t, source(unrolled, load.Options{}), grid, Options{}).Data, old.Data); e < 0.1 {
		t.Errorf("the roll changes the volume by only %g", e)
	}
}

func TestBinningAnOddPanelKeepsTheBeadInPlace(t *testing.T) {
	b := bench{sod: 100, sdd: 400, pitch: 0.4, columns: 65, rows: 48, views: 40, detectorOffset: 1.2, keys: "DetectorOffsetX=1.2"}
	want := bead{r3.Vec{X: -1.23, Y: 0.71, Z: -0.87}, 0.6, 0.3}
	folder := b.write(t, beads(want))
	for bin := 1; bin <= 2; bin++ {
		grid := ct.NewGrid(56/bin, 44/bin, 0.1*float64(bin))
		expectBead(t, reconstruct(t, openSource(folder, load.Options{Bin: bin}), grid, Options{}), want, 0.1)
	}
}

func TestAWrongWhiteLevelIsNoticedAndCorrected(t *testing.T) {
	b := bench{sod: 100, sdd: 400, pitch: 2, columns: 48, rows: 8, views: 40, air: 50000}
	folder, grid := b.write(t, endlessCylinder(9, 0.05)), ct.NewGrid(48, 2, 0.5)
	for _, measure := range []bool{false, true} {
		src := openSource(folder, load.Options{MeasureAir: measure})
		p := check.Must(src.Read(t.Context(), src.Describe().AllViews(), src.Describe().AllRows()))
		warned := strings.Contains(strings.Join(src.Warnings(), "\n"), "scan.air: measured")
		if want := map[bool]float64{false: math.Log(1.2)}[measure]; warned == measure || math.Abs(float64(p.Data[0])-want) > 1e-4 {
			t.Errorf("measuring %v: air is %g, want %g; warnings %q", measure, p.Data[0], want, src.Warnings())
		}
		if worst := worstWithin(reconstruct(t, src, grid, Options{}), 0, 0, 7); measure && !(worst < 0.02) {
			t.Errorf("off by %.1f%% after correction", 100*worst)
		}
	}
}

func TestBadPixelsGiveAFiniteVolumeAndACount(t *testing.T) {
	const darkLevel = 500
	b := bench{sod: 100, sdd: 400, pitch: 2, columns: 48, rows: 4, views: 40}
	cylinder, folder := endlessCylinder(9, 0.05), t.TempDir()
	b.writeHeader(t, folder)
	flat := slices.Repeat([]float32{whiteLevel + darkLevel}, 48*4)
	flat[48+20] = darkLevel
	b.writeImage(t, filepath.Join(folder, "Flat.tif"), flat)
	b.writeImage(t, filepath.Join(folder, "Dark.tif"), slices.Repeat([]float32{darkLevel}, 48*4))
	for view := range b.views {
		counts := b.image(cylinder, view)
		for i := range counts {
			counts[i] += darkLevel
		}
		if view == 7 {
			counts[48+25], counts[96+15], counts[96+30] = 0, darkLevel-100, float32(math.NaN())
		}
		b.writeImage(t, filepath.Join(folder, fmt.Sprintf("part_%04d.tif", view+1)), counts)
	}
	src := openSource(folder, load.Options{})
	if worst := worstWithin(reconstruct(t, src, ct.NewGrid(48, 4, 0.5), Options{}), 0, 0, 7); !(worst < 0.03) {
		t.Errorf("off by %.1f%%", 100*worst)
	}
	if warnings := strings.Join(src.Warnings(), "\n"); !strings.Contains(warnings, "repaired 43 pixels in 40 views") {
		t.Errorf("warnings %q", warnings)
	}
}

func TestFourBeadsKeepTheirHandednessInEveryFormat(t *testing.T) {
	four := []bead{{r3.Vec{}, 1.3, 0.1}, {r3.Vec{X: 5}, 1.3, 0.2}, {r3.Vec{Y: 5}, 1.3, 0.3}, {r3.Vec{Z: 5}, 1.3, 0.4}}
	b := bench{sod: 100, sdd: 400, pitch: 1.6, columns: 40, rows: 40, views: 60, start: 70}
	grid := ct.NewGrid(39, 39, 0.4)
	volume := reconstruct(t, openSource(b.write(t, beads(four...)), load.Options{}), grid, Options{})
	for _, extension := range []string{".npy", ".tif", ".nrrd"} {
		t.Run(extension, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "beads"+extension)
			check.OK(t, formats.WriteVolume(path, volume))
			got := check.Must(formats.ReadVolume(path))
			for _, want := range four {
				expectBead(t, &ct.Volume{Grid: grid, Data: got.Data}, want, 0.2)
			}
		})
	}
}

func TestACylinderReadsItsTrueAttenuation(t *testing.T) {
	for _, views := range []int{90, 360} {
		for _, magnification := range []float64{2, 7} {
			b := bench{sod: 420 / magnification, sdd: 420, pitch: 0.5 * magnification, columns: 48, rows: 6, views: views}
			src := openSource(b.write(t, endlessCylinder(10, 0.05)), load.Options{})
			if worst := worstWithin(reconstruct(t, src, ct.NewGrid(48, 6, 0.5), Options{}), 0, 0, 8); !(worst < 0.02) {
				t.Errorf("%d views at magnification %g: off by %.1f%%", views, magnification, 100*worst)
			}
		}
	}
}
