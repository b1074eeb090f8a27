package prepared

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/formats"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/scan/open"
)

// A Reference is a truth or a mask, which can be read on any slab of its scan.
type Reference struct {
	// Origin describes it in messages.
	Origin string
	// On returns it on a grid. progress may be nil.
	On func(ctx context.Context, grid ct.Grid, progress func(done, total int)) (*ct.Volume, error)
	// Covers is the slices of the scan's full grid that it reaches.
	Covers ct.Span
	// Separate says that it was not measured with the scan, and may not overlay it.
	Separate bool
	// FDK says that it is made by FDK, and so is exact only in the source's plane.
	FDK      bool
	Files    []string
	Warnings []string
}

// DenseTruth is the FDK of all the scan's views. It is nil unless some were
// left out, and all of them are enough for FDK to be trusted.
func (s *Scan) DenseTruth(ctx context.Context) (*Reference, error) {
	const plenty = 180
	if all := len(s.Raw.Geometry.Angles); s.config.Scan.Views.Or(all) == all || all < min(s.Full.NX/2, plenty) {
		return nil, nil
	}
	c := s.config
	c.Scan.Views = config.Auto[int]{}
	dense, err := fromExamination(ctx, s.Raw, s.examination, c)
	if err != nil {
		return nil, err
	}
	return s.fdkOf(dense, fmt.Sprintf("the FDK of all %d views", len(dense.Geometry.Angles))), nil
}

func (s *Scan) fdkOf(dense *Scan, origin string) *Reference {
	return &Reference{Origin: origin, On: dense.FDK, FDK: true, Covers: ct.Span{End: s.Full.NZ}, Files: dense.Raw.Files, Warnings: fdk.Warnings(dense.Geometry)}
}

// separateTruth is the FDK of another scan of the same part.
func (s *Scan) separateTruth(ctx context.Context, scan *ct.Scan, c config.Config) (*Reference, error) {
	dense, err := New(ctx, scan, c)
	if err != nil {
		return nil, err
	}
	r := s.fdkOf(dense, "the FDK of "+scan.Name)
	if dense.Geometry.Planar() != s.Geometry.Planar() {
		return nil, ct.InputErrorf("the truth %s and the scan %s must both be single slices, or both volumes", scan.Name, s.Raw.Name)
	}
	if err := dense.Survey(ctx); err != nil {
		return nil, err
	}
	r.Separate = true
	r.Covers = s.slicesWithin(dense.Full)
	r.Warnings = append(r.Warnings, dense.Warnings()...)
	for _, f := range dense.Findings(false) {
		r.Warnings = append(r.Warnings, fmt.Sprintf("in the truth %s: %s", scan.Name, f.Message))
	}
	return r, nil
}

// PhantomTruth is the exact volume of a simulated part.
func (s *Scan) PhantomTruth(p phantom.Phantom) *Reference {
	return &Reference{
		Origin: "the analytic phantom", Covers: ct.Span{End: s.Full.NZ},
		On: func(_ context.Context, grid ct.Grid, _ func(int, int)) (*ct.Volume, error) {
			return p.Volume(grid), nil
		},
	}
}

// OpenTruth opens a volume file, or a dense scan of the same part with its own
// header and alignment.
func (s *Scan) OpenTruth(ctx context.Context, path string) (*Reference, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, ct.InputErrorf("truths: %w; name a volume file or a dense scan", err)
	}
	// A .mat file may be either, and a folder is a scan unless it is named as a volume.
	if isScan := formats.IsScan(path); !isScan || formats.IsVolume(path) {
		if r, err := s.OpenVolume(path); err == nil || !isScan {
			return r, err
		}
	}
	scan, err := open.Scan(path)
	if err != nil {
		return nil, err
	}
	c := s.config
	c.Scan.Views = config.Auto[int]{}
	c.Scan.AxisOffsetPx = config.Auto[float64]{}
	c.Scan.RollDeg = config.Auto[float64]{}
	c.Scan.SkipViews = nil
	c.Scan.BeamHardening = s.BeamHardening
	c.Grid.Size = config.Auto[int]{}
	c.Grid.Slices = config.Auto[int]{}
	c.Scan.Bin = max(int(s.Pixel()*scan.Geometry.Magnification()/scan.Geometry.Detector.ColumnPitch+1e-6), 1)
	return s.separateTruth(ctx, scan, c)
}

// OpenVolume opens a volume file. One on another grid is resampled if it gives
// its voxel size, and refused if it does not.
func (s *Scan) OpenVolume(path string) (*Reference, error) {
	file, err := formats.OpenVolume(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	grid, warnings := file.PlaceIn(s.Grid(), s.Full)
	scale := float32(1)
	switch wanted := s.Grid(); {
	case file.PerVoxel(): // its voxel is the scan's own pixel
		grid.Voxel = s.Pixel() / float64(s.config.Scan.Bin)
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
		Origin: path, Covers: s.slicesWithin(grid), Separate: true, Files: []string{path}, Warnings: warnings,
		On: func(_ context.Context, to ct.Grid, _ func(int, int)) (*ct.Volume, error) {
			return readOn(path, grid, scale, to)
		},
	}
	if width := float64(min(grid.NX, grid.NY)) * grid.Voxel; width < 0.95*float64(s.Full.NX)*s.Full.Voxel {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s is %.4g mm wide and the grid %.4g mm; everything outside the file counts as zero", path, width, float64(s.Full.NX)*s.Full.Voxel))
	}
	return r, nil
}

// slicesWithin gives the slices of the full grid that another grid reaches.
func (s *Scan) slicesWithin(grid ct.Grid) ct.Span {
	all := sliceTaps(grid, s.Full)
	start := max(slices.IndexFunc(all, func(t []tap) bool { return t != nil }), 0)
	end := start
	for end < len(all) && all[end] != nil {
		end++
	}
	return ct.Span{Start: start, End: end}
}

func readOn(path string, grid ct.Grid, scale float32, to ct.Grid) (*ct.Volume, error) {
	needed := slices.Concat(sliceTaps(grid, to)...)
	if len(needed) == 0 {
		return ct.NewVolume(to), nil
	}
	file, err := formats.OpenVolume(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	span := ct.Span{Start: needed[0].index, End: needed[len(needed)-1].index + 1}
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
	return Resample(v, to), nil
}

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
