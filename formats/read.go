package formats

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
	"fewview/formats/internal/mat"
)

// maxVoxelsAtOnce limits one read to 32 GiB.
const maxVoxelsAtOnce = 1 << 33

// ReadVolume reads a whole volume. See [OpenVolume].
func ReadVolume(path string) (*ct.Volume, error) {
	r, err := OpenVolume(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return r.ReadSlices(ct.Span{End: r.grid.NZ})
}

// VolumeReader reads a volume file a slab at a time. It is safe for concurrent use.
type VolumeReader struct {
	path     string
	grid     ct.Grid
	perVoxel bool

	mutex sync.Mutex // a compressed stream has one position
	file  input.File
	array *array.Array
}

// OpenVolume reads the header of a volume file. Every fault of the file is a
// [ct.InputError] that names it.
func OpenVolume(path string) (*VolumeReader, error) {
	format := formatOf(path)
	if format.parse == nil {
		return nil, ct.InputErrorf("%s is not a known kind of volume; use .npy, .tif, .nrrd, or an HTC reconstruction in .mat", path)
	}
	file, err := input.Open(path)
	if err != nil {
		return nil, err
	}
	r := &VolumeReader{path: path, perVoxel: format.perVoxel, file: file}
	if r.array, err = format.parse(file.SectionReader); err == nil {
		r.grid, err = gridOf(r.array)
	}
	if err != nil {
		file.Close()
		return nil, input.Fault(path, err)
	}
	return r, nil
}

func gridOf(a *array.Array) (ct.Grid, error) {
	g := ct.Grid{NX: a.Columns, NY: a.Rows, NZ: a.Pages, Voxel: a.Voxel, CentreZ: a.CentreZ, Support: float64(min(a.Columns, a.Rows)) * a.Voxel / 2}
	if a.Sample.Kind != array.Float {
		return g, errors.New("it holds integers, whose scale is unknown; convert it to attenuation in 1/mm, as 32-bit floats")
	}
	return g, cmp.Or(a.Unplaceable, checkGrid(g))
}

// Grid is the volume's grid, with the inscribed cylinder as its support. Its
// Voxel and Support are zero if the file gives no spacing.
func (r *VolumeReader) Grid() ct.Grid { return r.grid }

// PerVoxel reports whether the values must be divided by the voxel size to give
// 1/mm, as those of an HTC reconstruction must.
func (r *VolumeReader) PerVoxel() bool { return r.perVoxel }

// ReadSlices reads some of the slices. It refuses values that are not finite.
func (r *VolumeReader) ReadSlices(span ct.Span) (*ct.Volume, error) {
	if span.Start < 0 || span.End < span.Start || span.End > r.grid.NZ {
		return nil, fmt.Errorf("%s has %d slices, and not %d to %d", r.path, r.grid.NZ, span.Start, span.End-1)
	}
	grid := r.grid.Slab(span)
	if grid.Len() > maxVoxelsAtOnce {
		return nil, ct.InputErrorf("%s: %d × %d × %d voxels are too many to read at once; use fewer slices", r.path, grid.NX, grid.NY, grid.NZ)
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	v := ct.NewVolume(grid)
	order, ordered := r.array.Reader.(interface{ Descending() bool })
	for i := range grid.NZ {
		if ordered && order.Descending() {
			i = grid.NZ - 1 - i
		}
		if err := r.array.ReadRows(r.file.SectionReader, v.Slice(i), span.Start+i, ct.Span{End: grid.NY}); err != nil {
			return nil, input.Fault(r.path, err)
		}
	}
	if err := checkFinite(v, span.Start); err != nil {
		return nil, ct.InputErrorf("%s: %w; replace such values, for instance with 0", r.path, err)
	}
	return v, nil
}

// Close releases the file.
func (r *VolumeReader) Close() error { return r.file.Close() }

// checkFinite names the first voxel of a slab that is not a finite number.
func checkFinite(slab *ct.Volume, firstSlice int) error {
	i := slices.IndexFunc(slab.Data, func(x float32) bool { return !(x >= -math.MaxFloat32 && x <= math.MaxFloat32) })
	if g := slab.Grid; i >= 0 {
		return fmt.Errorf("the voxel at slice %d, row %d, column %d is %v", firstSlice+i/(g.NX*g.NY), i/g.NX%g.NY, i%g.NX, slab.Data[i])
	}
	return nil
}

// parseReference reads the organisers' reconstruction from an HTC file.
func parseReference(file *io.SectionReader) (*array.Array, error) {
	variables, err := mat.Parse(file)
	if err != nil {
		return nil, err
	}
	for _, v := range variables {
		if v.Name == "reconFullFbp" || v.Name == "reconLimitedFbp" {
			return v.Matrix()
		}
	}
	return nil, fmt.Errorf("it holds %s and no reconFullFbp; name a *_recon_fbp.mat file, or save the volume as .npy", mat.Names(variables))
}
