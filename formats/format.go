// Package formats reads and writes volumes, in the format that a path's
// extension names: .npy, .tif, .tiff or .nrrd. It also reads the reference
// reconstructions of the Helsinki Tomography Challenge, from .mat files.
//
// Every format holds float32 attenuation in 1/mm, in the order of [ct.Volume].
// The sub-packages htc, nikon and stack read scans.
package formats

import (
	"io"
	"path/filepath"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/npy"
	"fewview/formats/internal/nrrd"
	"fewview/formats/internal/tiff"
)

// A format keeps little-endian float32 voxels between a header and a trailer.
type format struct {
	parse   func(*io.SectionReader) (*array.Array, error)
	header  func(ct.Grid) []byte                        // nil if it is only read
	trailer func(g ct.Grid, least, most float32) []byte // nil if there is none
	// perVoxel says that values are attenuation times the voxel size.
	perVoxel bool
}

func formatOf(path string) format {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".npy":
		return format{parse: npy.Parse, header: npy.Header}
	case ".nrrd":
		return format{parse: nrrd.Parse, header: nrrd.Header}
	case ".tif", ".tiff":
		return format{
			parse:   tiff.Parse,
			header:  func(g ct.Grid) []byte { return tiff.VolumeLayout(g).Header() },
			trailer: func(g ct.Grid, least, most float32) []byte { return tiff.VolumeLayout(g).Trailer(least, most) },
		}
	case ".mat":
		return format{parse: parseReference, perVoxel: true}
	}
	return format{}
}

// checkGrid validates a grid whose voxel size may be unknown.
func checkGrid(g ct.Grid) error {
	if g.Voxel == 0 {
		g.Voxel = 1
	}
	g.Support = 1 // no file keeps it
	return g.Validate()
}
