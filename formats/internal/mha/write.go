// Package mha reads and writes volumes as MetaImage files with the header attached.
package mha

import (
	"fmt"
	"slices"

	"fewview/formats/atomicfile"
	"fewview/formats/internal/volume"
)

func init() {
	volume.Register(volume.Format{Extensions: []string{".mha"}, Viewers: "ParaView or 3D Slicer", Open: volume.Parsing(Parse), Create: create})
}

// header describes axes that all ascend, since VTK ignores any other direction.
func header(spec volume.Spec) []byte {
	g := spec.Grid
	header := fmt.Appendf(nil, "ObjectType = Image\nNDims = 3\nBinaryData = True\nBinaryDataByteOrderMSB = False\nCompressedData = False\nDimSize = %d %d %d\n", g.NX, g.NY, g.NZ)
	if g.Voxel > 0 {
		header = fmt.Appendf(header, "TransformMatrix = 1 0 0 0 1 0 0 0 1\nOffset = %v %v %v\nElementSpacing = %[4]v %[4]v %[4]v\n",
			g.X(0), g.Y(float64(g.NY-1)), g.Z(float64(g.NZ-1)), g.Voxel)
	}
	element := "MET_FLOAT"
	if scale := spec.Scale; scale.Slope != 0 {
		element = "MET_USHORT"
		header = fmt.Appendf(header, "ElementToIntensityFunctionSlope = %v\nElementToIntensityFunctionOffset = %v\n", scale.Slope, scale.Offset)
	}
	return fmt.Appendf(header, "ElementType = %s\nElementDataFile = LOCAL\n", element)
}

// sink fills the file from its end, since the top slice comes first and is stored last.
type sink struct {
	*atomicfile.File
	spec   volume.Spec
	end    int64 // of the next slice
	buffer []byte
}

func create(path string, spec volume.Spec) (volume.Sink, error) {
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	n, err := file.Write(header(spec))
	if err != nil {
		file.Discard()
		return nil, err
	}
	return &sink{File: file, spec: spec, end: int64(n) + spec.Shape().Len()*int64(spec.Sample().Size)}, nil
}

func (s *sink) WriteSlice(values []float32) error {
	s.buffer = s.buffer[:0]
	for _, row := range slices.Backward(slices.Collect(slices.Chunk(values, s.spec.Grid.NX))) {
		s.buffer = s.spec.Sample().Append(s.buffer, row)
	}
	s.end -= int64(len(s.buffer))
	_, err := s.WriteAt(s.buffer, s.end)
	return err
}

func (s *sink) Commit(_, _ float32) error { return s.File.Commit() }
