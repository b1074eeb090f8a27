// Package scan turns a raw scan into corrected line integrals on a grid. Its
// packages open the files, examine the images, align them, and load them.
package scan

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/scan/align"
	"fewview/pipeline/internal/scan/examine"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/silhouette"
	"fewview/pipeline/internal/window"
)

// A Scan is a raw scan, read and corrected as a configuration asks. No method changes it.
type Scan struct {
	window.Layout
	Raw    *ct.Scan
	Source *load.Source
	// Asked is the part of the configuration that it was read by.
	Asked config.Scan
	// AxisOffset and Roll are those in use, in unbinned pixels and degrees.
	AxisOffset, Roll float64
	// BeamHardening is the polynomial in use, which was given or found.
	BeamHardening []float64
	// Starved says that some rays hold so few photons that they should weigh less.
	Starved bool

	fdk         fdk.Options
	examination *examine.Examination
	surveyed    bool
	warnings    []string
}

// Examine examines a scan within a limit on memory, and chooses its views. With scan.mend
// off it reads no image, unless the configuration asks for alignment or beam hardening.
func Examine(ctx context.Context, raw *ct.Scan, c config.Config, limit int64) (*Scan, error) {
	s := &Scan{Raw: raw, Asked: c.Scan, fdk: fdk.Options{Window: string(c.FDK.Window), Threads: c.Threads.Or(0)}}
	need := config.Bytes(examine.Bytes(raw.Geometry.Detector))
	if int64(need) > limit {
		s.Asked.Mend = config.MendOff
	}
	e, err := examine.New(ctx, raw, s.Asked, s.fdk.Threads)
	if err != nil {
		return nil, err
	}
	s.examination = e
	s.AxisOffset = e.AxisOffset(e.Scan.Geometry.Detector.AxisOffset)
	s.Roll = e.Scan.Geometry.Detector.Roll
	s.BeamHardening = e.BeamHardening
	s.Starved = e.Starved
	if s, err = s.WithViews(ctx, c.Scan.Views); err != nil {
		return nil, err
	}
	if s.Layout, err = window.NewLayout(raw, s.Geometry, c.Scan.Bin, c.Grid); err != nil {
		return nil, err
	}
	if e.Alignment != nil {
		s.warnings = slices.Clone(e.Alignment.Warnings)
	}
	if count := c.Grid.Slices.Or(0); count > s.Wanted.Len() {
		s.warnings = append(s.warnings, fmt.Sprintf("%d slices were asked for (--slices), but the scan covers only %d", count, s.Wanted.Len()))
	}
	if s.Asked.Mend != c.Scan.Mend {
		s.warnings = append(s.warnings, fmt.Sprintf("the scan was not examined for faults, since that needs %v of memory and memory_limit is %v; raise it, or set scan.mend: off", need, config.Bytes(limit)))
	}
	if s.Asked.Mend == config.MendOff {
		return s, nil
	}
	if s, err = s.Surveyed(ctx); load.IsInputError(err) { // images that cannot be read are reported when a job needs them
		return s, nil
	}
	return s, err
}

// WithViews returns the scan with another number of its views kept, on the same grid.
func (s *Scan) WithViews(ctx context.Context, count config.Auto[int]) (*Scan, error) {
	e, other := s.examination, *s
	views, err := e.Choose(ctx, count.Or(0))
	if err != nil {
		return nil, err
	}
	other.Source, err = load.New(e.Scan, load.Options{Only: views, Bin: s.Asked.Bin, Threads: s.fdk.Threads, MeasureAir: e.MeasureAir, BeamHardening: e.BeamHardening})
	if err != nil {
		return nil, err
	}
	other.Asked.Views = count
	other.Geometry = other.Source.Describe()
	return &other, nil
}

// Surveyed returns the scan with its [load.Extent], which windows need. With scan.mend
// off it also checks the axis. After an error the scan is still good for its header.
func (s *Scan) Surveyed(ctx context.Context) (*Scan, error) {
	if s.surveyed {
		return s, nil
	}
	extent, err := load.Survey(ctx, s.Source)
	if err != nil {
		return s, err
	}
	surveyed := *s
	surveyed.Extent = extent
	surveyed.surveyed = true
	if s.Asked.Align || s.Asked.Mend != config.MendOff {
		return &surveyed, nil
	}
	warning, err := align.Check(ctx, s.examination.Scan, load.Options{Bin: s.Asked.Bin, Threads: s.fdk.Threads})
	surveyed.warnings = append(slices.Clip(s.warnings), warning)
	return &surveyed, err
}

// Located returns the surveyed scan. With skipAir, its windows leave out the air around the part.
func (s *Scan) Located(ctx context.Context, skipAir bool) (*Scan, error) {
	s, err := s.Surveyed(ctx)
	if err != nil || !skipAir || s.Extent.Truncated {
		return s, err
	}
	outlines, err := silhouette.Find(ctx, s.Source)
	if err != nil {
		return nil, err
	}
	narrowed := *s
	narrowed.Layout = s.Around(outlines)
	return &narrowed, nil
}

// Carved returns the located scan with its hull, if that is worth finding within a limit on memory.
func (s *Scan) Carved(ctx context.Context, limit int64) (*Scan, error) {
	// A smaller grid is solved in a second or two. No slab is padded by more slices than reach.
	const fewestVoxels, reach = 1 << 21, 64
	grid := s.Window(s.Wanted, reach).Padded
	if s.Extent.Truncated || s.Grid().Len() < s.Full.Slab(s.Wanted).Len() || grid.Len() < fewestVoxels {
		return s, nil
	}
	carved := *s
	var err error
	carved.Hull, err = silhouette.Carve(ctx, s.Source, grid, cmp.Or(s.fdk.Threads, runtime.GOMAXPROCS(0)), limit/3)
	return &carved, err
}

// ResolvedSettings returns the scan's settings, with each automatic choice replaced by what was found.
func (s *Scan) ResolvedSettings() config.Scan { return s.examination.ResolvedSettings() }

// FDK reconstructs from the views kept. progress may be nil.
func (s *Scan) FDK(ctx context.Context, grid ct.Grid, progress func(done, total int)) (*ct.Volume, error) {
	options := s.fdk
	options.Progress = progress
	return fdk.Reconstruct(ctx, s.Source, grid, options)
}

// Read returns a window's rows of every view kept.
func (s *Scan) Read(ctx context.Context, w window.Window) (*ct.Projections, error) {
	if factor := w.Bin; factor > 1 {
		w.Bin = 0
		fine, err := s.Read(ctx, w)
		if err != nil {
			return nil, err
		}
		return load.Bin(fine, factor), nil
	}
	measured := w.Rows.Intersect(s.Geometry.AllRows())
	p, err := s.Source.Read(ctx, s.Geometry.AllViews(), measured)
	if err != nil || measured == w.Rows {
		return p, err
	}
	taller := ct.NewProjections(s.Geometry.SelectRows(w.Rows))
	for view := range p.Geometry.Angles {
		for row := range w.Rows.Len() {
			copy(taller.Row(view, row), p.Row(view, min(max(w.Rows.Start+row-measured.Start, 0), measured.Len()-1)))
		}
	}
	return taller, nil
}
