package main

import (
	"path/filepath"
	"testing"

	"fewview/pipeline"
)

func TestReleaseZarrOpensWhole(t *testing.T) {
	t.Parallel()
	// Sixteen bits round a voxel by up to 2⁻¹⁷ of the volume's range.
	for sample, tolerance := range map[string]float64{"float32": 0, "uint16": 1e-4} {
		for _, release := range laterReleases(t) {
			t.Run(release+"/"+sample, func(t *testing.T) {
				t.Parallel()
				f, name := releaseFolder(t, release), "volumes/"+sample+".zarr"
				// The grid, and the scale of 16 bits, come from the attributes.
				want := f.volume("volumes/fdk.npy")
				want.Grid = *decoded[pipeline.Result](t, f.read("volumes/fdk.json")).Grid
				wantSameVolume(t, f.volume(name), want, tolerance)

				// fewview replaces only a folder that it knows for its own.
				attributes := filepath.Join(name, ".zattrs")
				recorded := f.read(attributes)
				f.fewview("fdk scan --set output_type=" + sample + " -o " + name)
				wantSameKeys(t, f.read(attributes), recorded)
			})
		}
	}
}
