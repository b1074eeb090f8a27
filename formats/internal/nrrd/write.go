package nrrd

import (
	"fmt"

	"fewview/formats/internal/volume"
)

func init() {
	volume.Register(volume.Format{Extensions: []string{".nrrd"}, Viewers: "3D Slicer", Open: volume.Parsing(Parse), Create: volume.Sequential(header, nil)})
}

// scaleKey holds the offset and the slope that turn whole numbers into 1/mm.
const scaleKey = "attenuation_offset_and_slope"

// header returns what comes before a volume's little-endian voxels. It names
// the axes as ITK and 3D Slicer store theirs, so both keep the numbers.
func header(spec volume.Spec) []byte {
	g := spec.Grid
	values := "# Attenuation in 1/mm\ntype: float"
	if scale := spec.Scale; scale.Slope != 0 {
		values = fmt.Sprintf("# Attenuation in 1/mm is offset + slope * value\n%s:=%v %v\ntype: uint16", scaleKey, scale.Offset, scale.Slope)
	}
	header := fmt.Appendf(nil, "NRRD0004\n%s\ndimension: 3\nsizes: %d %d %d\n"+
		"kinds: domain domain domain\nendian: little\nencoding: raw\n", values, g.NX, g.NY, g.NZ)
	if g.Voxel > 0 {
		header = fmt.Appendf(header, "space: left-posterior-superior\nspace units: \"mm\" \"mm\" \"mm\"\n"+
			"space directions: (%v,0,0) (0,%v,0) (0,0,%v)\nspace origin: (%v,%v,%v)\n",
			g.Voxel, -g.Voxel, -g.Voxel, g.X(0), g.Y(0), g.Z(0))
	}
	return append(header, '\n')
}
