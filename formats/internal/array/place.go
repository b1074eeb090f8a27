package array

import (
	"fmt"
	"math"
)

// Height is what a file says of a volume's place along the axis.
type Height int

// The values of [Height].
const (
	HeightUnknown Height = iota
	HeightStated
	// HeightFromImageJ is stated, but is that of the whole stack if ImageJ cut slices from it.
	HeightFromImageJ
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

// SetCentre records where the middle of the volume is, in mm.
func (a *Array) SetCentre(x, y, z float64) {
	a.Height = HeightStated
	if a.Unplaceable != nil {
		return
	}
	if !(math.Hypot(x, y) <= 1e6*a.Voxel && math.Abs(z) <= 1e9) {
		a.Unplaceable = fmt.Errorf("its middle is at (%.4g, %.4g, %.4g) mm, far off the rotation axis; correct its origin, or remove it", x, y, z)
	}
	if math.Hypot(x, y) > 0.1*a.Voxel { // less is rounding in the origin
		a.CentreX, a.CentreY = x, y
	}
	if math.Abs(z) > 1e-9*a.Voxel {
		a.CentreZ = z
	}
}

// SetAxes places a volume whose first voxel is at origin, and whose column, row
// and page each move so far along x, y and z, in mm. It turns the array to run
// as a [ct.Volume] does. An origin of zeros is what tools write when they know none.
func (a *Array) SetAxes(origin, steps [3]float64) {
	a.SetSpacing(math.Abs(steps[0]), math.Abs(steps[1]), math.Abs(steps[2]))
	if origin != [3]float64{} {
		middle := func(axis, side int) float64 { return origin[axis] + steps[axis]*float64(side-1)/2 }
		a.SetCentre(middle(0, a.Columns), middle(1, a.Rows), middle(2, a.Pages))
	}
	a.Reader = flipped{*a, steps[0] < 0, steps[1] > 0, steps[2] > 0}
}
