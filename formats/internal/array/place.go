package array

import (
	"fmt"
	"math"
)

// SetSpacing records the voxel size, or that voxels with these edges in mm are
// not cubes. A single slice may have any thickness.
func (a *Array) SetSpacing(x, y, z float64) {
	near := func(side float64) bool { return math.Abs(side-x) <= 1e-4*x }
	switch {
	case !(x >= 1e-9 && x <= 1e9) || !near(y) || !near(z) && a.Pages > 1:
		a.Unplaceable = fmt.Errorf("its voxels are %.6g × %.6g × %.6g mm; resample it to cubic voxels", x, y, z)
	case math.Abs(z-x) <= 1e-6*x:
		a.Voxel = z // TIFF keeps z in full and x as a fraction
	default:
		a.Voxel = x
	}
}

// SetCentre records where the middle of the volume is, in mm, or that it is off
// the rotation axis.
func (a *Array) SetCentre(x, y, z float64) {
	switch {
	case a.Unplaceable != nil:
	case !(math.Hypot(x, y) <= 0.1*a.Voxel && math.Abs(z) <= 1e9):
		a.Unplaceable = fmt.Errorf("its middle is at (%.4g, %.4g, %.4g) mm, off the rotation axis; crop it evenly about the axis, or remove its origin", x, y, z)
	case math.Abs(z) > 1e-9*a.Voxel:
		a.CentreZ = z
	}
}
