package formats

import (
	"errors"
	"fmt"
	"math"
	"os"

	"fewview/ct"
	"fewview/formats/atomicfile"
	"fewview/formats/internal/array"
)

// CheckVolumePath returns a [ct.InputError] if path cannot name a volume to write.
func CheckVolumePath(path string) error {
	if formatOf(path).header == nil {
		return ct.InputErrorf("cannot tell what format to write %s in; end its name with .npy, .tif or .nrrd", path)
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return ct.InputErrorf("cannot write a volume to %s, which is a folder; name a file", path)
	}
	return nil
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
	file        *atomicfile.File // nil once committed or discarded
	slices      int              // written so far
	least, most float32
}

var errFinished = errors.New("the volume was already committed or discarded")

// CreateVolume starts a volume file. A grid whose Voxel is zero is written with no spacing.
func CreateVolume(path string, grid ct.Grid) (*VolumeWriter, error) {
	if err := CheckVolumePath(path); err != nil {
		return nil, err
	}
	if err := checkGrid(grid); err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	if _, err := file.Write(formatOf(path).header(grid)); err != nil {
		file.Discard()
		return nil, err
	}
	return &VolumeWriter{path: path, grid: grid, file: file, least: math.MaxFloat32, most: -math.MaxFloat32}, nil
}

// Append writes the next slices. It refuses values that are not finite.
func (w *VolumeWriter) Append(slab *ct.Volume) error {
	if err := w.check(slab); err != nil {
		return fmt.Errorf("cannot write %s: %w", w.path, err)
	}
	if err := array.WriteFloats(w.file, slab.Data); err != nil {
		w.Discard()
		return err
	}
	for _, x := range slab.Data {
		if x < w.least {
			w.least = x
		}
		if x > w.most {
			w.most = x
		}
	}
	w.slices += slab.Grid.NZ
	return nil
}

func (w *VolumeWriter) check(slab *ct.Volume) error {
	switch g := slab.Grid; {
	case w.file == nil:
		return errFinished
	case g.NX != w.grid.NX || g.NY != w.grid.NY || w.slices+g.NZ > w.grid.NZ || len(slab.Data) != g.Len():
		return fmt.Errorf("a slab of %d × %d × %d voxels with %d values does not fit the %d × %d × %d that remain",
			g.NX, g.NY, g.NZ, len(slab.Data), w.grid.NX, w.grid.NY, w.grid.NZ-w.slices)
	}
	return checkFinite(slab, w.slices)
}

// Commit puts the file in place, or discards it if slices are missing.
func (w *VolumeWriter) Commit() error {
	defer w.Discard()
	switch {
	case w.file == nil:
		return fmt.Errorf("cannot write %s: %w", w.path, errFinished)
	case w.slices < w.grid.NZ:
		return fmt.Errorf("cannot write %s: it has only %d of its %d slices", w.path, w.slices, w.grid.NZ)
	}
	if trailer := formatOf(w.path).trailer; trailer != nil {
		if _, err := w.file.Write(trailer(w.grid, w.least, w.most)); err != nil {
			return err
		}
	}
	return w.file.Commit()
}

// Discard abandons the file unless it was committed. It suits a defer.
func (w *VolumeWriter) Discard() {
	if w.file != nil {
		w.file.Discard()
		w.file = nil
	}
}
