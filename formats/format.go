// Package formats opens scans, and reads and writes volumes.
//
// A path's extension names a volume's format; [VolumeExtensions] lists those that
// are written. Volumes come and go as attenuation in 1/mm, in the order of
// [ct.Volume], however a format stores them.
//
// [OpenScan] reads the scan formats that are registered. The sub-packages named
// after scanners each register theirs when they are imported.
package formats

import (
	"cmp"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/volume"

	// Each of these registers a volume format.
	_ "fewview/formats/internal/mat"
	_ "fewview/formats/internal/mha"
	_ "fewview/formats/internal/npy"
	_ "fewview/formats/internal/nrrd"
	_ "fewview/formats/internal/tiff"
	_ "fewview/formats/internal/vgi"
	_ "fewview/formats/internal/zarr"
)

// VolumeExtensions names the formats that volumes are written in, for a message
// or a help text: ".mha, .npy, … or .zarr".
func VolumeExtensions() string {
	return either(volume.Extensions(func(f volume.Format) bool { return f.Create != nil }))
}

// Viewers names the programs that read a volume of path's format at the right
// size and the right way up.
func Viewers(path string) string { return volume.Find(path).Viewers }

// IsVolume reports whether path is named as a volume that [OpenVolume] reads.
func IsVolume(path string) bool { return volume.Find(path).Open != nil }

// either joins words as "a, b or c".
func either(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	last := len(words) - 1
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// checkGrid validates a grid whose voxel size may be unknown.
func checkGrid(g ct.Grid) error {
	g.Voxel = cmp.Or(g.Voxel, 1)
	g.Support = 1 // no file keeps it
	return g.Validate()
}
