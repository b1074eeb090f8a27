package formats

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
	"fewview/formats/internal/volume"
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
	format := volume.Find(path)
	if format.Open == nil {
		known := volume.Extensions(func(volume.Format) bool { return true })
		return nil, ct.InputErrorf("%s is not a known kind of volume; use %s", path, either(known))
	}
	source, err := format.Open(path)
	if err != nil {
		return nil, err
	}
	r := &VolumeReader{path: path, perVoxel: format.PerVoxel, file: source.File, array: source.Array}
	if r.grid, err = gridOf(r.array); err != nil {
		r.Close()
		return nil, input.Fault(path, err)
	}
	return r, nil
}

func gridOf(a *array.Array) (ct.Grid, error) {
	g := ct.Grid{NX: a.Columns, NY: a.Rows, NZ: a.Pages, Voxel: a.Voxel, CentreX: a.CentreX, CentreY: a.CentreY, CentreZ: a.CentreZ}
	g.Support = float64(min(g.NX, g.NY)) * g.Voxel / 2
	if g.CentreX != 0 || g.CentreY != 0 {
		g.Support = math.Hypot(math.Abs(g.CentreX)+float64(g.NX)*g.Voxel/2, math.Abs(g.CentreY)+float64(g.NY)*g.Voxel/2)
	}
	if a.Sample.Kind != array.Float && a.Scale.Slope == 0 {
		return g, volume.ErrNoScale
	}
	return g, cmp.Or(a.Unplaceable, checkGrid(g))
}

// Grid is the volume's grid, whose support is the inscribed cylinder, or all of
// a box that is off the axis. Its Voxel and Support are zero if the file gives no spacing.
func (r *VolumeReader) Grid() ct.Grid { return r.grid }

// PlaceIn returns [VolumeReader.Grid] at its height in a scan whose own grids are
// given, likeliest first, and a warning for each thing that had to be assumed. A file
// that gives no height takes that of a grid with the same slices.
func (r *VolumeReader) PlaceIn(grids ...ct.Grid) (placed ct.Grid, warnings []string) {
	placed = r.grid
	if r.array.Assumption != "" {
		warnings = append(warnings, r.path+": "+r.array.Assumption)
	}
	if placed.Voxel == 0 || len(grids) == 0 {
		return placed, warnings
	}
	sameSlices := func(g ct.Grid) bool { return g.NZ == placed.NZ && math.Abs(g.Voxel/placed.Voxel-1) < 1e-4 }
	sameMiddle := func(g ct.Grid) bool { return math.Abs(g.CentreZ-placed.CentreZ) < 0.75*max(g.Voxel, placed.Voxel) }
	switch r.array.Height {
	case array.HeightUnknown:
		if i := slices.IndexFunc(grids, sameSlices); i >= 0 {
			placed.CentreZ = grids[i].CentreZ
			if g := grids[i]; g.NX == placed.NX && g.NY == placed.NY {
				placed.CentreX, placed.CentreY, placed.Support = g.CentreX, g.CentreY, g.Support
			}
		} else if r.array.Assumption != "" || !slices.ContainsFunc(grids, sameMiddle) {
			warnings = append(warnings, r.path+" does not give its height (z position), so it is centred on the source's plane; if it was cut from a larger volume, give that volume instead")
		}
	case array.HeightFromImageJ:
		if !slices.ContainsFunc(grids, sameMiddle) {
			warnings = append(warnings, fmt.Sprintf("the origin of %s puts its first slice at z = %.4g mm, so that it is not centred on the scan. "+
				"Fiji leaves the z origin unchanged in a substack: if slices were cut from the top, "+
				"subtract their number from the z origin in Image > Properties, or give the whole volume", r.path, placed.Z(0)))
		}
	}
	samePlace := func(g ct.Grid) bool {
		return math.Hypot(g.CentreX-placed.CentreX, g.CentreY-placed.CentreY) < g.Voxel/4
	}
	if !slices.ContainsFunc(grids, samePlace) {
		warnings = append(warnings, fmt.Sprintf("the origin of %s puts its middle at x = %.4g mm, y = %.4g mm, off the rotation axis; "+
			"unless it is a region at that position, remove its origin", r.path, placed.CentreX, placed.CentreY))
	}
	return placed, warnings
}

// PerVoxel reports whether the values must be divided by the voxel size to give
// 1/mm, as those of an HTC reconstruction must.
func (r *VolumeReader) PerVoxel() bool { return r.perVoxel }

// ReadSlices reads some of the slices. It refuses values that are not finite.
func (r *VolumeReader) ReadSlices(span ct.Span) (*ct.Volume, error) {
	if span.Start < 0 || span.End < span.Start || span.End > r.grid.NZ {
		return nil, fmt.Errorf("%s has %d slices, so slices %d to %d cannot be read", r.path, r.grid.NZ, span.Start, span.End-1)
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
	if scale := r.array.Scale; r.array.Sample.Kind != array.Float {
		for i, n := range v.Data {
			v.Data[i] = float32(scale.Offset + scale.Slope*float64(n))
		}
	}
	if err := checkFinite(v, span.Start); err != nil {
		return nil, ct.InputErrorf("%s: %w; replace such values, for instance with 0", r.path, err)
	}
	return v, nil
}

// Close releases the file.
func (r *VolumeReader) Close() error {
	if r.file.Closer == nil {
		return nil
	}
	return r.file.Close()
}

// checkFinite names the first voxel of a slab that is not a finite number.
func checkFinite(slab *ct.Volume, firstSlice int) error {
	i := slices.IndexFunc(slab.Data, func(x float32) bool { return !(x >= -math.MaxFloat32 && x <= math.MaxFloat32) })
	if g := slab.Grid; i >= 0 {
		return fmt.Errorf("the voxel at slice %d, row %d, column %d is %v", firstSlice+i/(g.NX*g.NY), i/g.NX%g.NY, i%g.NX, slab.Data[i])
	}
	return nil
}
