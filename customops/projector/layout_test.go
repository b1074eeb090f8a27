package projector

import (
	"slices"
	"testing"

	"fewview/ct"
)

func TestVolumesArePackedAsTheAxesSay(t *testing.T) {
	for _, layout := range []Layout{SlicesLast, ColumnsLast} {
		for _, grid := range []ct.Grid{{NX: 19, NY: 3, NZ: 11}, {NX: 5, NY: 4, NZ: 1}, {NX: 1, NY: 2, NZ: 9}} {
			v, packed := &ct.Volume{Grid: grid, Data: noise(grid.Len(), 1)}, make([]float32, grid.Len())
			layout.PackVolume(packed, v)
			shape := layout.VolumeShape(grid)
			x, y, z := layout.Axes()
			for i, got := range packed {
				if at := indexIn(shape, i); got != v.At(at[z], at[y], at[x]) {
					t.Fatalf("layout %d, shape %v: wrong voxel at %v", layout, shape, at)
				}
			}
			unpacked := ct.NewVolume(grid)
			if layout.UnpackVolume(unpacked, packed); !slices.Equal(unpacked.Data, v.Data) {
				t.Errorf("layout %d, shape %v: unpacking does not undo packing", layout, shape)
			}
		}
	}
}

func TestProjectionsArePackedLikeVolumes(t *testing.T) {
	g, _ := benchScan(ct.Cone, 8, 8, 19, 11)
	p := &ct.Projections{Geometry: g, Data: noise(pixelsOf(g), 1)}
	for _, layout := range []Layout{SlicesLast, ColumnsLast} {
		packed, shape := make([]float32, len(p.Data)), layout.ProjectionShape(g)
		layout.PackProjections(packed, p)
		column, view, row := layout.Axes()
		for i, got := range packed {
			if at := indexIn(shape, i); got != p.Row(at[view], at[row])[at[column]] {
				t.Fatalf("layout %d: wrong pixel at %v", layout, at)
			}
		}
		unpacked := ct.NewProjections(g)
		if layout.UnpackProjections(unpacked, packed); !slices.Equal(unpacked.Data, p.Data) {
			t.Errorf("layout %d: unpacking does not undo packing", layout)
		}
	}
}

func indexIn(shape [3]int, i int) [3]int {
	return [3]int{i / shape[2] / shape[1], i / shape[2] % shape[1], i % shape[2]}
}
