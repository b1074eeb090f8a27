// Package prepared makes a scan ready to reconstruct: its corrected views, its
// grid, the padded window that a slab is solved in, and its truth.
package prepared

import (
	"context"
	"fmt"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/align"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/load"
)

// A Scan is a raw scan, read and corrected as a configuration asks.
type Scan struct {
	Raw    *ct.Scan
	Source *load.Source
	// Geometry is that of the views kept, binned and with no roll.
	Geometry ct.Geometry
	// Full covers the whole panel, and Wanted is the slices of it that were asked for.
	Full   ct.Grid
	Wanted ct.Span
	// AxisOffset and Roll are those in use, in unbinned pixels and degrees.
	AxisOffset, Roll float64

	config   config.Config
	options  load.Options
	extent   load.Extent
	warnings []string
}

// New reads no image, unless the configuration asks for alignment.
func New(ctx context.Context, scan *ct.Scan, c config.Config) (*Scan, error) {
	s := &Scan{Raw: scan, config: c, options: LoadOptions(c)}
	s.AxisOffset, s.Roll = scan.Geometry.Detector.AxisOffset, scan.Geometry.Detector.Roll
	if c.Scan.Align {
		all := s.options
		all.Views = 0
		found, err := align.Estimate(ctx, scan, all)
		if err != nil {
			return nil, err
		}
		s.AxisOffset, s.Roll, s.warnings = found.AxisOffset, found.Roll, found.Warnings
	}
	s.AxisOffset, s.Roll = c.Scan.AxisOffsetPx.Or(s.AxisOffset), c.Scan.RollDeg.Or(s.Roll)
	s.options.AxisOffset, s.options.Roll = &s.AxisOffset, &s.Roll

	var err error
	if s.Source, err = load.New(scan, s.options); err != nil {
		return nil, err
	}
	s.Geometry = s.Source.Describe()
	s.Full = s.fullGrid()
	if err := s.Full.Validate(); err != nil {
		return nil, ct.InputErrorf("%s: %w; change --size or --bin", scan.Name, err)
	}
	count := c.Grid.Slices.Or(s.Full.NZ)
	if count > s.Full.NZ {
		s.warnings = append(s.warnings, fmt.Sprintf("%d slices were asked for, but the scan covers only %d", count, s.Full.NZ))
		count = s.Full.NZ
	}
	s.Wanted = centred(ct.Span{End: s.Full.NZ}, count)
	return s, nil
}

// LoadOptions is how a configuration has a scan read, alignment aside.
func LoadOptions(c config.Config) load.Options {
	return load.Options{
		Views: c.Scan.Views.Or(0), Bin: c.Scan.Bin, Threads: c.Threads.Or(0),
		MeasureAir: c.Scan.Air == config.AirMeasured, BeamHardening: c.Scan.BeamHardening,
	}
}

// Survey reads a few views to see whether the part passes the panel's edges,
// where its structure is, and whether the axis is where it is said to be.
func (s *Scan) Survey(ctx context.Context) (err error) {
	if s.extent, err = load.Survey(ctx, s.Source); err != nil {
		return err
	}
	if s.extent.Truncated {
		s.warnings = append(s.warnings, "the part is wider than the field of view, so attenuation near the rim is less sure")
	}
	if s.config.Scan.Align {
		return nil
	}
	warning, err := align.Check(ctx, s.Raw, s.options)
	if warning != "" {
		s.warnings = append(s.warnings, warning)
	}
	return err
}

// Warnings lists what has looked wrong so far.
func (s *Scan) Warnings() []string { return slices.Concat(s.Source.Warnings(), s.warnings) }

// FDK reconstructs from the views kept. progress may be nil.
func (s *Scan) FDK(ctx context.Context, grid ct.Grid, progress func(done, total int)) (*ct.Volume, error) {
	return fdk.Reconstruct(ctx, s.Source, grid, fdk.Options{Window: string(s.config.FDK.Window), Threads: s.options.Threads, Progress: progress})
}
