// Package zarr writes volumes as OME-Zarr 0.4 folders with a pyramid, and reads them back.
package zarr

import (
	"cmp"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/volume"
)

func init() {
	volume.Register(volume.Format{Extensions: []string{".zarr"}, Viewers: "napari", Folder: true, Open: open, Create: create, Check: check, Bytes: diskBytes})
}

// Triples are in the order z, y, x.
type triple = [3]int

// fullChunk is 4 MiB of float32: few files, and quick to fetch for a view in any plane.
var fullChunk = triple{64, 128, 128}

// coarsestSide is the most voxels along an edge of the pyramid's last level.
const coarsestSide = 128

// arrayMetadata is a .zarray file.
type arrayMetadata struct {
	Format     int     `json:"zarr_format"`
	Shape      triple  `json:"shape"`
	Chunks     triple  `json:"chunks"`
	Type       string  `json:"dtype"`
	Order      string  `json:"order"`
	Fill       float64 `json:"fill_value"`
	Filters    []codec `json:"filters"`
	Compressor *codec  `json:"compressor"`
	Separator  string  `json:"dimension_separator"`
}

type codec struct {
	ID string `json:"id"`
	// These are Blosc's.
	Name      string `json:"cname"`
	Level     int    `json:"clevel"`
	Shuffle   int    `json:"shuffle"`
	BlockSize int    `json:"blocksize"`
}

var bloscCodec = codec{ID: "blosc", Name: "zstd", Level: 1, Shuffle: 1}

// attributes is the group's .zattrs file.
type attributes struct {
	Multiscales []multiscale `json:"multiscales"`
	Own         *own         `json:"fewview"`
}

// own says that fewview wrote the folder, and that attenuation is Offset + Slope·value.
type own struct {
	Version int     `json:"version"`
	Unit    string  `json:"unit"`
	Offset  float64 `json:"offset"`
	Slope   float64 `json:"slope"`
}

type multiscale struct {
	Version  string    `json:"version"`
	Name     string    `json:"name"`
	Type     string    `json:"type"`
	Axes     []axis    `json:"axes"`
	Datasets []dataset `json:"datasets"`
}

type axis struct {
	Name string `json:"name"`
	Type string `json:"type"`
	Unit string `json:"unit,omitempty"`
}

type dataset struct {
	Path            string           `json:"path"`
	Transformations []transformation `json:"coordinateTransformations"`
}

type transformation struct {
	Type        string    `json:"type"`
	Scale       []float64 `json:"scale,omitempty"`
	Translation []float64 `json:"translation,omitempty"`
}

var typeNames = map[array.Sample]string{array.Float32: "<f4", array.Uint16: "<u2"}

// level is one array of the pyramid.
type level struct {
	shape, chunk triple
	factor       triple // how many of the finest voxels one of these covers
}

// pyramid lists the levels, finest first. Each halves every side that is over 1.
func pyramid(g ct.Grid) []level {
	var levels []level
	l := level{shape: triple{g.NZ, g.NY, g.NX}, factor: triple{1, 1, 1}}
	for {
		for i, side := range l.shape {
			l.chunk[i] = min(side, fullChunk[i])
		}
		levels = append(levels, l)
		if longest := max(l.shape[0], l.shape[1], l.shape[2]); longest == 1 || longest <= coarsestSide && len(levels) > 1 {
			return levels
		}
		for i, side := range l.shape {
			if side > 1 {
				l.shape[i] = (side + 1) / 2
				l.factor[i] *= 2
			}
		}
	}
}

// chunks is the number of chunks along an axis.
func (l level) chunks(axis int) int { return (l.shape[axis] + l.chunk[axis] - 1) / l.chunk[axis] }

func (l level) chunkLen() int64 { return int64(l.chunk[0]) * int64(l.chunk[1]) * int64(l.chunk[2]) }

func (l level) blosc(sample array.Sample) blosc {
	return blosc{sample.Size, l.chunk[1] * l.chunk[2] * sample.Size, l.chunk[0]}
}

func chunkPath(dir string, index triple) string {
	return filepath.Join(dir, strconv.Itoa(index[0]), strconv.Itoa(index[1]), strconv.Itoa(index[2]))
}

func diskBytes(spec volume.Spec) (bytes int64) {
	const block = 4096 // what a file or folder may waste
	for _, l := range pyramid(spec.Grid) {
		chunks := int64(l.chunks(0) * l.chunks(1) * l.chunks(2))
		values := chunks * l.chunkLen()
		if spec.Material > 0 { // twice, for the ends of its runs, and for its growth on coarser levels
			values = min(values, 2*spec.Material/int64(l.factor[0]*l.factor[1]*l.factor[2]))
		}
		bytes += values*int64(spec.Sample().Size) + chunks*3*block
	}
	return bytes
}

// describe gives the group's attributes. Viewers need positive scales, so the
// coordinates that they show are −z, −y and x: the part turned over, not mirrored.
func describe(spec volume.Spec) attributes {
	g, unit := spec.Grid, "millimeter"
	if g.Voxel == 0 {
		g.Voxel, unit = 1, ""
	}
	m := multiscale{Version: "0.4", Name: "attenuation", Type: "mean", Axes: []axis{{"z", "space", unit}, {"y", "space", unit}, {"x", "space", unit}}}
	for i, l := range pyramid(g) {
		middle := func(axis int) float64 { return float64(l.factor[axis]-1) / 2 }
		m.Datasets = append(m.Datasets, dataset{strconv.Itoa(i), []transformation{
			{Type: "scale", Scale: []float64{float64(l.factor[0]) * g.Voxel, float64(l.factor[1]) * g.Voxel, float64(l.factor[2]) * g.Voxel}},
			{Type: "translation", Translation: []float64{0 - g.Z(middle(0)), 0 - g.Y(middle(1)), g.X(middle(2))}},
		}})
	}
	return attributes{[]multiscale{m}, &own{Version: 1, Unit: "1/mm", Offset: spec.Scale.Offset, Slope: cmp.Or(spec.Scale.Slope, 1)}}
}

// check refuses to replace anything but an empty folder, or a volume of ours with nothing added.
func check(path string) error {
	if _, err := os.Stat(path); err != nil {
		return nil //nolint:nilerr // there is nothing to lose
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return ct.InputErrorf("cannot write the folder %s: %w; choose another name", path, err)
	}
	a, _ := readJSON[attributes](filepath.Join(path, ".zattrs")) // what cannot be read is not ours
	for _, entry := range entries {
		name := entry.Name()
		if a.Own == nil || name != ".zattrs" && name != ".zgroup" && name != ".DS_Store" && strings.Trim(name, "0123456789") != "" {
			return ct.InputErrorf("%s holds %s, which fewview did not write and would remove; choose another name", path, name)
		}
	}
	return nil
}
