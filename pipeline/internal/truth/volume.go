package truth

import (
	"context"
	"fmt"
	"math"
	"slices"

	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/window"
)

// OpenVolume opens a volume file. One on another grid is resampled if it gives
// its voxel size, and refused if it does not.
func OpenVolume(s *scan.Scan, path string) (*Reference, error) {
	file, err := formats.OpenVolume(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	grid, warnings := file.PlaceIn(s.Grid(), s.Full)
	scale := float32(1)
	switch wanted := s.Grid(); {
	case file.PerVoxel(): // its voxel is the scan's own pixel
		grid.Voxel = s.Pixel() / float64(s.Asked.Bin)
		scale = float32(1 / grid.Voxel)
	case grid.Voxel > 0:
	case grid.NX == wanted.NX && grid.NY == wanted.NY && grid.NZ == wanted.NZ:
		grid = wanted
	case grid.NX == s.Full.NX && grid.NY == s.Full.NY && grid.NZ == s.Full.NZ:
		grid = s.Full
	default:
		return nil, ct.InputErrorf("%s has %d × %d × %d voxels of unknown size, but the grid has %d × %d × %d; "+
			"match --size, --bin and --slices to it, or give it in a format that keeps its voxel size, such as .tif",
			path, grid.NX, grid.NY, grid.NZ, wanted.NX, wanted.NY, wanted.NZ)
	}
	r := &Reference{
		Origin: path, Covers: window.SlicesReached(s.Full, grid), Separate: true, Files: []string{path}, Warnings: warnings,
		On: func(_ context.Context, to ct.Grid, _ func(int, int)) (*ct.Volume, error) {
			return readOn(path, grid, scale, to)
		},
	}
	if width := float64(min(grid.NX, grid.NY)) * grid.Voxel; width < 0.95*float64(s.Full.NX)*s.Full.Voxel {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s is %.4g mm wide and the grid %.4g mm; everything outside the file counts as zero", path, width, float64(s.Full.NX)*s.Full.Voxel))
	}
	return r, nil
}

func readOn(path string, grid ct.Grid, scale float32, to ct.Grid) (*ct.Volume, error) {
	span := window.SlicesNeeded(grid, to)
	if span.Len() == 0 {
		return ct.NewVolume(to), nil
	}
	file, err := formats.OpenVolume(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	v, err := file.ReadSlices(span)
	if err != nil {
		return nil, err
	}
	v.Grid = grid.Slab(span)
	for i, value := range v.Data {
		if math.IsNaN(float64(value)) || math.IsInf(float64(value), 0) {
			return nil, ct.InputErrorf("%s: slice %d holds %g; replace it with a number", path, span.Start+i/(grid.NX*grid.NY), value)
		}
		v.Data[i] *= scale
	}
	return window.Resample(v, to), nil
}

// ofVolume makes a truth of a volume in memory, which may be on another grid.
func ofVolume(s *scan.Scan, origin string, v *ct.Volume) (*Reference, error) {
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
		Origin: origin, Covers: window.SlicesReached(s.Full, v.Grid), Separate: true,
		On: func(_ context.Context, to ct.Grid, _ func(int, int)) (*ct.Volume, error) {
			return window.Resample(v, to), nil
		},
	}, nil
}
