// Package volume is the registry of volume formats. A format's package registers
// it when it is imported, as those of the standard library's image package do.
package volume

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// Format is one way to keep a volume on disk.
type Format struct {
	// Extensions are in lower case. The first is the one that messages name.
	Extensions []string
	// Viewers names the programs that read it at the right size and the right way up.
	Viewers string
	// Open reads the header. It names the file in any error.
	Open func(path string) (Source, error)
	// Create starts a volume. It is nil if the format is only read.
	Create func(path string, spec Spec) (Sink, error)
	// Check refuses a path where writing would destroy something else. It may be nil.
	Check func(path string) error
	// Bytes is the most that the voxels take. It is nil if each is stored once.
	Bytes func(spec Spec) int64
	// Folder says that a volume is a folder and not a file.
	Folder bool
	// FloatsOnly says that there is no place for the scale of whole numbers.
	FloatsOnly bool
	// PerVoxel says that values are attenuation times the voxel size.
	PerVoxel bool
}

var registry []Format

// Register adds a format. It is called from init functions.
func Register(f Format) { registry = append(registry, f) }

// Find returns the format that a path's extension names, or the zero Format.
func Find(path string) Format {
	extension := strings.ToLower(filepath.Ext(filepath.Clean(path)))
	for _, f := range registry {
		if slices.Contains(f.Extensions, extension) {
			return f
		}
	}
	return Format{}
}

// Extensions lists, in order, the first extension of each format that keep accepts.
func Extensions(keep func(Format) bool) []string {
	var extensions []string
	for _, f := range registry {
		if keep(f) {
			extensions = append(extensions, f.Extensions[0])
		}
	}
	slices.Sort(extensions)
	return extensions
}

// ErrNoScale refuses a volume of whole numbers that does not say what they mean.
var ErrNoScale = errors.New("it holds integers, whose scale is unknown; convert it to attenuation in 1/mm, as 32-bit floats")

// Source is an open volume.
type Source struct {
	*array.Array
	// File is what the array is read from. It is zero if the array opens files itself.
	File input.File
}

// Parsing makes [Format.Open] for a format that is one file.
func Parsing(parse func(*io.SectionReader) (*array.Array, error)) func(string) (Source, error) {
	return func(path string) (Source, error) {
		file, err := input.Open(path)
		if err != nil {
			return Source{}, err
		}
		a, err := parse(file.SectionReader)
		if err != nil {
			file.Close()
			return Source{}, input.Fault(path, err)
		}
		return Source{a, file}, nil
	}
}

// Spec describes a volume to write.
type Spec struct {
	// Grid has a Voxel of zero if its size is unknown.
	Grid ct.Grid
	// Scale is zero for attenuation as float32, and otherwise that of uint16 values.
	Scale array.Scale
	// Material, if positive, is the most voxels that are not zero.
	Material int64
}

// Sample is how a voxel is stored.
func (s Spec) Sample() array.Sample {
	if s.Scale.Slope != 0 {
		return array.Uint16
	}
	return array.Float32
}

// Shape is the grid's size.
func (s Spec) Shape() array.Shape {
	return array.Shape{Pages: s.Grid.NZ, Rows: s.Grid.NY, Columns: s.Grid.NX}
}

// A Sink takes a volume from the top down, and shows nothing before Commit.
type Sink interface {
	// WriteSlice takes the next slice, as the numbers to store.
	WriteSlice(values []float32) error
	// Commit puts in place a whole volume, whose numbers run from least to most.
	Commit(least, most float32) error
	// Discard abandons the volume unless it was committed.
	Discard()
}
