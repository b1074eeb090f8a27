package fdk

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/open"
)

// A bench is a scanner, modelled from first principles so that it shares no
// geometry with the product. Lengths are in mm.
type bench struct {
	sod, sdd, pitch      float64
	columns, rows, views int
	start                float64 // InitialAngle
	// The axis's image lies objectOffset, magnified, less detectorOffset from the panel's middle.
	objectOffset, detectorOffset float64
	// lean is how far the axis's image moves to higher columns for each unit of height.
	lean float64
	air  float64 // counts; zero is the white level
	keys string  // further header lines
}

const whiteLevel = 60000

// A part gives the line integral along a line with a unit direction.
type part func(point, direction r3.Vec) float64

type bead struct {
	centre          r3.Vec
	radius, density float64
}

func beads(all ...bead) part {
	return func(point, direction r3.Vec) (sum float64) {
		for _, b := range all {
			miss := r3.Norm2(r3.Cross(r3.Sub(b.centre, point), direction))
			sum += 2 * b.density * math.Sqrt(max(b.radius*b.radius-miss, 0))
		}
		return sum
	}
}

func endlessCylinder(radius, density float64) part {
	return func(point, direction r3.Vec) float64 {
		level := math.Hypot(direction.X, direction.Y)
		miss := (point.X*direction.Y - point.Y*direction.X) / level
		return 2 * density * math.Sqrt(max(radius*radius-miss*miss, 0)) / level
	}
}

// image gives the counts of one view.
func (b bench) image(p part, view int) []float32 {
	sin, cos := math.Sincos(-(b.start + 360*float64(view)/float64(b.views)) * math.Pi / 180)
	place := func(side, depth, z float64) r3.Vec {
		depth -= b.sod
		return r3.Vec{X: side*cos - depth*sin, Y: side*sin + depth*cos, Z: z}
	}
	leanSin, leanCos := math.Sincos(math.Atan(b.lean))
	source, axis, air := place(0, 0, 0), b.objectOffset*b.sdd/b.sod, b.air
	if air == 0 {
		air = whiteLevel
	}
	counts := make([]float32, b.columns*b.rows)
	for i := range counts {
		for _, at := range [][2]float64{{0.125, 0.375}, {0.375, 0.875}, {0.625, 0.125}, {0.875, 0.625}} {
			right := (float64(i%b.columns)+at[0]-float64(b.columns)/2)*b.pitch + b.detectorOffset - axis
			up := (float64(b.rows)/2 - float64(i/b.columns) - at[1]) * b.pitch
			pixel := place(right*leanCos-up*leanSin, b.sdd, up*leanCos+right*leanSin)
			counts[i] += float32(air / 4 * math.Exp(-p(source, r3.Unit(r3.Sub(pixel, source)))))
		}
	}
	return counts
}

// write scans a part into a new folder.
func (b bench) write(t *testing.T, p part) string {
	t.Helper()
	folder := t.TempDir()
	b.writeHeader(t, folder)
	for view := range b.views {
		b.writeImage(t, filepath.Join(folder, fmt.Sprintf("part_%04d.tif", view+1)), b.image(p, view))
	}
	return folder
}

func (b bench) writeHeader(t *testing.T, folder string) {
	t.Helper()
	header := fmt.Sprintf(`[XTekCT]
Name=part
InputSeparator=_
SrcToObject=%g
SrcToDetector=%g
DetectorPixelsX=%d
DetectorPixelsY=%d
DetectorPixelSizeX=%g
DetectorPixelSizeY=%[5]g
Projections=%d
InitialAngle=%g
AngularStep=%g
WhiteLevel=%d
%s
`, b.sod, b.sdd, b.columns, b.rows, b.pitch, b.views, b.start, 360/float64(b.views), whiteLevel, b.keys)
	check.OK(t, os.WriteFile(filepath.Join(folder, "part.xtekct"), []byte(header), 0o600))
}

// writeImage writes a float TIFF of one strip.
func (b bench) writeImage(t *testing.T, path string, counts []float32) {
	t.Helper()
	const short, long = 3, 4
	size := uint32(4 * len(counts))
	tags := []struct {
		id, kind     uint16
		count, value uint32
	}{
		{256, long, 1, uint32(b.columns)}, {257, long, 1, uint32(b.rows)}, {258, short, 1, 32}, {259, short, 1, 1},
		{262, short, 1, 1}, {273, long, 1, 8}, {278, long, 1, uint32(b.rows)}, {279, long, 1, size}, {339, short, 1, 3},
	}
	file := []byte("II*\x00")
	for _, section := range []any{8 + size, counts, uint16(len(tags)), tags, uint32(0)} {
		file = check.Must(binary.Append(file, binary.LittleEndian, section))
	}
	check.OK(t, os.WriteFile(path, file, 0o600))
}

func openSource(path string, o load.Options) *load.Source {
	return source(check.Must(open.Scan(path)), o)
}

// expectBead checks the centroid of what lies about a bead, in voxels, and the value at its core.
func expectBead(t *testing.T, v *ct.Volume, b bead, voxels float64) {
	t.Helper()
	var moment r3.Vec
	var mass, core, coreVoxels float64
	eachVoxel(v, func(at r3.Vec, value float64) {
		distance := r3.Norm(r3.Sub(at, b.centre))
		if distance < b.radius+2*v.Grid.Voxel {
			moment, mass = r3.Add(moment, r3.Scale(value, at)), mass+value
		}
		if distance < b.radius-1.5*v.Grid.Voxel {
			core, coreVoxels = core+value, coreVoxels+1
		}
	})
	if off := r3.Norm(r3.Sub(r3.Scale(1/mass, moment), b.centre)) / v.Grid.Voxel; !(off < voxels) {
		t.Errorf("the bead at %v is %.2f voxels out", b.centre, off)
	}
	if got := core / coreVoxels; !(math.Abs(got/b.density-1) < 0.03) {
		t.Errorf("the bead at %v reads %.4f/mm, want %g", b.centre, got, b.density)
	}
}
