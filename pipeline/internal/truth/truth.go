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
	"fewview/pipeline/internal/remark"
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

// A Subject is a scan, and what it is scored against.
type Subject struct {
	*scan.Scan
	// Truth may be nil, and Remarks are about it.
	Truth   *Reference
	Remarks remark.List
}

// Find finds the truth of one of a job's scans, given its index among the inputs.
func Find(ctx context.Context, job settings.Settings, in open.Inputs, index int, s *scan.Scan) (found Subject, err error) {
	found.Scan = s
	switch {
	case len(in.Truths) > 0:
		found.Truth, err = ofVolume(s, fmt.Sprintf("Job.Truths[%d]", index), in.Truths[index])
	case len(job.Truths) > 0:
		found.Truth, found.Remarks, err = named(ctx, job, in, index, s)
	case in.Phantom == nil && in.DenseTruth, in.Phantom != nil && job.Simulate.Truth == config.TruthFDK:
		found.Truth, err = denseFDK(ctx, s)
	}
	if found.Truth == nil && in.Phantom != nil {
		found.Truth = ofPhantom(s, in.Phantom)
	}
	job.Tell(found.Remarks)
	if err == nil && found.Truth != nil && job.MakesVolume() {
		err = checkCovers(found.Truth, s.Layout)
	}
	return found, err
}

// named opens the truth that the configuration names.
func named(ctx context.Context, job settings.Settings, in open.Inputs, index int, s *scan.Scan) (r *Reference, said remark.List, err error) {
	if len(in.Paths) > 0 && open.SameFile(in.Paths[index], job.Truths[index]) { // both must then use the same alignment
		if r, err = denseFDK(ctx, s); r != nil || err != nil {
			return r, nil, err
		}
		said.Warnf("the truth is the FDK of the scan %s itself, which has too few views for a good FDK, so the reported errors are not reliable; give a denser scan or a volume as --truth", s.Raw.Name)
	}
	if r, err = openTruth(ctx, job, s, job.Truths[index]); err != nil {
		return nil, said, err
	}
	said.Warn(r.Warnings...)
	return r, said, in.CheckOverwrite(job, r.Files...)
}

// checkCovers refuses a truth that lacks some of the wanted slices.
func checkCovers(truth *Reference, l window.Layout) error {
	covered := truth.Covers.Intersect(l.Wanted)
	if covered == l.Wanted {
		return nil
	}
	advice := "give a truth that covers them all"
	if g := l.Grid(); covered.Len() > 0 { // they need not be the central ones, which --slices keeps
		advice += fmt.Sprintf(", or keep to its slices with --set grid.region=%.6g,%.6g,%.6g,%.6g,%.6g,%.6g",
			g.X(-0.5), g.X(float64(g.NX)-0.5), g.Y(float64(g.NY)-0.5), g.Y(-0.5), l.Full.Z(float64(covered.End)-0.5), l.Full.Z(float64(covered.Start)-0.5))
	}
	return ct.InputErrorf("the truth (%s) covers %d of the %d slices to reconstruct; %s", truth.Origin, covered.Len(), l.Wanted.Len(), advice)
}

// Origin describes the truth, and is empty if there is none.
func (s Subject) Origin() string {
	if s.Truth == nil {
		return ""
	}
	return s.Truth.Origin
}
