package nrrd

import (
	"fmt"

	"fewview/ct"
)

// Header returns what comes before a volume's little-endian float32 voxels. It
// names the axes as ITK and 3D Slicer store theirs, so both keep the numbers.
func Header(g ct.Grid) []byte {
	header := fmt.Appendf(nil, "NRRD0004\n# Attenuation in 1/mm\ntype: float\ndimension: 3\nsizes: %d %d %d\n"+
		"kinds: domain domain domain\nendian: little\nencoding: raw\n", g.NX, g.NY, g.NZ)
	if g.Voxel > 0 {
		header = fmt.Appendf(header, "space: left-posterior-superior\nspace units: \"mm\" \"mm\" \"mm\"\n"+
			"space directions: (%v,0,0) (0,%v,0) (0,0,%v)\nspace origin: (%v,%v,%v)\n",
			g.Voxel, -g.Voxel, -g.Voxel, g.X(0), g.Y(0), g.Z(0))
	}
	return append(header, '\n')
}
