package prepared

import (
	"context"
	"fmt"
	"math"
	"slices"

	"fewview/ct"
)

// VolumeTruth makes a truth of a volume in memory, which may be on another grid.
func (s *Scan) VolumeTruth(origin string, v *ct.Volume) (*Reference, error) {
	if v == nil || len(v.Data) != v.Grid.Len() {
		return nil, ct.InputErrorf("%s must hold one value for each voxel of its grid", origin)
	}
	if err := v.Grid.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", origin, err)
	}
	if slices.ContainsFunc(v.Data, func(x float32) bool { return !(math.Abs(float64(x)) <= math.MaxFloat32) }) {
		return nil, ct.InputErrorf("%s holds a NaN or an infinity; replace it with a number", origin)
	}
	return &Reference{
		Origin: origin, Covers: s.slicesWithin(v.Grid), Separate: true,
		On: func(_ context.Context, to ct.Grid, _ func(int, int)) (*ct.Volume, error) { return Resample(v, to), nil },
	}, nil
}
