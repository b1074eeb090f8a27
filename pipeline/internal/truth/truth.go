// Package truth finds what a scan's reconstruction is scored against.
package truth

import (
	"context"
	"fmt"
	"os"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/formats"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/window"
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

// denseFDK is the FDK of all the scan's views. It is nil unless some were
// left out, and all of them are enough for FDK to be trusted.
func denseFDK(ctx context.Context, s *scan.Scan) (*Reference, error) {
	const plenty = 180
	if all := len(s.Raw.Geometry.Angles); s.Asked.Views.Or(all) == all || all < min(s.Full.NX/2, plenty) {
		return nil, nil
	}
	dense, err := s.WithViews(ctx, config.Auto[int]{})
	if err != nil {
		return nil, err
	}
	return fdkOf(s, dense, fmt.Sprintf("the FDK of all %d views", len(dense.Geometry.Angles))), nil
}

func fdkOf(s, dense *scan.Scan, origin string) *Reference {
	return &Reference{Origin: origin, On: dense.FDK, FDK: true, Covers: ct.Span{End: s.Full.NZ}, Files: dense.Raw.Files, Warnings: fdk.Warnings(dense.Geometry)}
}

// separateFDK is the FDK of another scan of the same part.
func separateFDK(ctx context.Context, job settings.Settings, s *scan.Scan, raw *ct.Scan) (*Reference, error) {
	own := job.Config
	own.Scan = s.Asked
	own.Scan.Views = config.Auto[int]{}
	own.Scan.AxisOffsetPx = config.Auto[float64]{}
	own.Scan.RollDeg = config.Auto[float64]{}
	own.Scan.SkipViews = nil
	own.Scan.BeamHardening = s.BeamHardening
	own.Scan.Bin = max(int(s.Pixel()*raw.Geometry.Magnification()/raw.Geometry.Detector.ColumnPitch+1e-6), 1)
	own.Grid.Size = config.Auto[int]{}
	own.Grid.Slices = config.Auto[int]{}
	dense, err := scan.Examine(ctx, raw, own, job.Limit)
	if err != nil {
		return nil, err
	}
	r := fdkOf(s, dense, "the FDK of "+raw.Name)
	if dense.Geometry.Planar() != s.Geometry.Planar() {
		return nil, ct.InputErrorf("the truth %s and the scan %s must both be single slices, or both volumes", raw.Name, s.Raw.Name)
	}
	if dense, err = dense.Surveyed(ctx); err != nil {
		return nil, err
	}
	r.Separate = true
	r.Covers = window.SlicesReached(s.Full, dense.Full)
	r.Warnings = append(r.Warnings, dense.Warnings()...)
	for _, f := range dense.Findings(false) {
		r.Warnings = append(r.Warnings, fmt.Sprintf("in the truth %s: %s", raw.Name, f.Message))
	}
	return r, nil
}

// ofPhantom is the exact volume of a simulated part.
func ofPhantom(s *scan.Scan, p phantom.Phantom) *Reference {
	return &Reference{
		Origin: "the analytic phantom", Covers: ct.Span{End: s.Full.NZ},
		On: func(_ context.Context, grid ct.Grid, _ func(int, int)) (*ct.Volume, error) {
			return p.Volume(grid), nil
		},
	}
}

// openTruth opens a volume file, or a dense scan of the same part with its own
// header and alignment.
func openTruth(ctx context.Context, job settings.Settings, s *scan.Scan, path string) (*Reference, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, ct.InputErrorf("truths: %w; name a volume file or a dense scan", err)
	}
	// A .mat file may be either, and a folder is a scan unless it is named as a volume.
	if isScan := formats.IsScan(path); !isScan || formats.IsVolume(path) {
		if r, err := OpenVolume(s, path); err == nil || !isScan {
			return r, err
		}
	}
	raw, err := open.Scan(path)
	if err != nil {
		return nil, err
	}
	return separateFDK(ctx, job, s, raw)
}
