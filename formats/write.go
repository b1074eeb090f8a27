package formats

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/volume"
)

// VolumeOptions says how a volume is stored. The zero value stores float32.
type VolumeOptions struct {
	// Uint16 stores whole numbers, from 0 for the least attenuation to 65535 for the
	// most, and records their scale. Since the range is known only at the end, the
	// volume waits as float32 in a temporary file beside the output.
	Uint16 bool
}

// CheckVolumePath returns a [ct.InputError] if path cannot name a volume to write.
func CheckVolumePath(path string) error { return VolumeOptions{}.Check(path) }

// Check returns a [ct.InputError] if path cannot name a volume to write in this way.
func (o VolumeOptions) Check(path string) error {
	format := volume.Find(path)
	if format.Create == nil {
		return ct.InputErrorf("cannot tell what format to write %s in; end its name with %s", path, VolumeExtensions())
	}
	if o.Uint16 && format.FloatsOnly {
		others := volume.Extensions(func(f volume.Format) bool { return f.Create != nil && !f.FloatsOnly })
		return ct.InputErrorf("%s cannot record the scale of 16-bit values; set output_type to float32, or end its name with %s", path, either(others))
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() && !format.Folder {
		return ct.InputErrorf("cannot write a volume to %s, which is a folder; name a file", path)
	}
	if format.Check != nil {
		return format.Check(path)
	}
	return nil
}

// DiskBytes is the most free space that writing a volume to path needs, temporary
// files included. An earlier volume there keeps its space until the new one is whole.
func (o VolumeOptions) DiskBytes(path string, grid ct.Grid) int64 {
	return o.SparseDiskBytes(path, grid, 0)
}

// SparseDiskBytes is [VolumeOptions.DiskBytes] for a volume that is zero except in so many
// voxels, which have more attenuation. A compressed format then needs less. Zero means that any may.
func (o VolumeOptions) SparseDiskBytes(path string, grid ct.Grid, material int64) int64 {
	const mostForHeaders, mostPerSlice = 64 << 10, 256
	spec := volume.Spec{Grid: grid, Material: material}
	bytes := mostForHeaders + mostPerSlice*int64(grid.NZ)
	if o.Uint16 {
		spec.Scale.Slope = 1
		bytes += spec.Shape().Len() * int64(array.Float32.Size)
	}
	if format := volume.Find(path); format.Bytes != nil {
		return bytes + format.Bytes(spec)
	}
	return bytes + spec.Shape().Len()*int64(spec.Sample().Size)
}

// WriteVolume writes a whole volume, atomically.
func WriteVolume(path string, v *ct.Volume) error {
	w, err := CreateVolume(path, v.Grid)
	if err != nil {
		return err
	}
	defer w.Discard()
	if err := w.Append(v); err != nil {
		return err
	}
	return w.Commit()
}

// VolumeWriter writes a volume a slab at a time, from the top down. Nothing
// appears at its path before [VolumeWriter.Commit].
type VolumeWriter struct {
	path        string
	grid        ct.Grid
	options     VolumeOptions
	sink        volume.Sink // nil once committed or discarded
	slices      int         // written so far
	least, most float32
}

var errFinished = errors.New("the volume was already committed or discarded")

// CreateVolume starts a volume of float32. A grid whose Voxel is zero is written with no spacing.
func CreateVolume(path string, grid ct.Grid) (*VolumeWriter, error) {
	return VolumeOptions{}.Create(path, grid)
}

// Create starts a volume, as [CreateVolume] does.
func (o VolumeOptions) Create(path string, grid ct.Grid) (*VolumeWriter, error) {
	if err := o.Check(path); err != nil {
		return nil, err
	}
	if err := checkGrid(grid); err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	create := volume.Find(path).Create
	if o.Uint16 {
		create = quantised
	}
	sink, err := create(path, volume.Spec{Grid: grid})
	if err != nil {
		return nil, err
	}
	return &VolumeWriter{path: path, options: o, grid: grid, sink: sink, least: math.MaxFloat32, most: -math.MaxFloat32}, nil
}

// Append writes the next slices. It refuses values that are not finite.
func (w *VolumeWriter) Append(slab *ct.Volume) error {
	least, most, err := w.check(slab)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", w.path, err)
	}
	for slice := range slab.Grid.NZ {
		if err := w.sink.WriteSlice(slab.Slice(slice)); err != nil {
			w.Discard()
			return err
		}
	}
	w.least, w.most = least, most
	w.slices += slab.Grid.NZ
	return nil
}

// check returns the range of the values, with those of the slab.
func (w *VolumeWriter) check(slab *ct.Volume) (least, most float32, _ error) {
	switch g := slab.Grid; {
	case w.sink == nil:
		return 0, 0, errFinished
	case g.NX != w.grid.NX || g.NY != w.grid.NY || w.slices+g.NZ > w.grid.NZ || len(slab.Data) != g.Len():
		return 0, 0, fmt.Errorf("a slab of %d × %d × %d voxels with %d values does not fit the %d × %d × %d that remain",
			g.NX, g.NY, g.NZ, len(slab.Data), w.grid.NX, w.grid.NY, w.grid.NZ-w.slices)
	}
	const run = 256 // voxels, which are often all air
	least, most = w.least, w.most
	for values := range slices.Chunk(slab.Data, run) {
		if array.IsZero(values) {
			values = values[:1]
		}
		for _, x := range values {
			if x >= least && x <= most {
				continue
			}
			if !(x >= -math.MaxFloat32 && x <= math.MaxFloat32) {
				return 0, 0, checkFinite(slab, w.slices)
			}
			least, most = min(least, x), max(most, x)
		}
	}
	return least, most, nil
}

// Commit puts the file in place, or discards it if slices are missing.
func (w *VolumeWriter) Commit() error {
	defer w.Discard()
	switch {
	case w.sink == nil:
		return fmt.Errorf("cannot write %s: %w", w.path, errFinished)
	case w.slices < w.grid.NZ:
		return fmt.Errorf("cannot write %s: it has only %d of its %d slices", w.path, w.slices, w.grid.NZ)
	}
	return w.sink.Commit(w.least, w.most)
}

// Scale says that a stored value n is offset + slope·n in 1/mm. It holds once every slice is appended.
func (w *VolumeWriter) Scale() (offset, slope float64) {
	if !w.options.Uint16 {
		return 0, 1
	}
	scale := scaleFor(w.least, w.most)
	return scale.Offset, scale.Slope
}

// Discard abandons the file unless it was committed. It suits a defer.
func (w *VolumeWriter) Discard() {
	if w.sink != nil {
		w.sink.Discard()
		w.sink = nil
	}
}
