// Package prepared makes a scan ready to reconstruct: its corrected views, its
// grid, the padded window that a slab is solved in, and its truth.
package prepared

import (
	"context"
	"fmt"
	"image"
	"slices"
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/scan/align"
	"fewview/pipeline/internal/scan/examine"
	"fewview/pipeline/internal/scan/load"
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
	// BeamHardening is the polynomial in use, which was given or found.
	BeamHardening []float64
	// Starved says that some rays hold so few photons that they should weigh less.
	Starved bool

	config      config.Config
	examination *examine.Examination
	extent      load.Extent
	surveyed    bool
	layout      layout
	warnings    []string
}

// New examines a scan and chooses its views. With scan.mend off it reads no
// image, unless the configuration asks for alignment or beam hardening.
func New(ctx context.Context, scan *ct.Scan, c config.Config) (*Scan, error) {
	limit := c.MemoryLimit.Or(config.Bytes(host.Available()))
	need := config.Bytes(examine.Bytes(scan.Geometry.Detector))
	tooLarge := c.Scan.Mend != config.MendOff && need > limit
	if tooLarge {
		c.Scan.Mend = config.MendOff
	}
	e, err := examine.New(ctx, scan, c.Scan, c.Threads.Or(0))
	if err != nil {
		return nil, err
	}
	s, err := fromExamination(ctx, scan, e, c)
	if err == nil && tooLarge {
		s.warnings = append(s.warnings, fmt.Sprintf("the scan was not examined for faults, since that needs %v of memory and memory_limit is %v; raise it, or set scan.mend: off", need, limit))
	}
	if err != nil || c.Scan.Mend == config.MendOff {
		return s, err
	}
	// Images that cannot be read are reported when a job needs them.
	if err := s.Survey(ctx); err != nil && !load.IsInputError(err) {
		return nil, err
	}
	return s, nil
}

func fromExamination(ctx context.Context, scan *ct.Scan, e *examine.Examination, c config.Config) (*Scan, error) {
	panel := e.Scan.Geometry.Detector
	s := &Scan{
		Raw: scan, config: c, examination: e,
		AxisOffset: e.AxisOffset(panel.AxisOffset), Roll: panel.Roll, BeamHardening: e.BeamHardening, Starved: e.Starved,
	}
	if e.Alignment != nil {
		s.warnings = slices.Clone(e.Alignment.Warnings)
	}
	views, err := e.Choose(ctx, c.Scan.Views.Or(0))
	if err != nil {
		return nil, err
	}
	s.Source, err = load.New(e.Scan, load.Options{
		Only: views, Bin: c.Scan.Bin, Threads: c.Threads.Or(0), MeasureAir: e.MeasureAir, BeamHardening: e.BeamHardening,
	})
	if err != nil {
		return nil, err
	}
	s.Geometry = s.Source.Describe()
	return s, s.chooseGrid()
}

// Survey reads a few views to see whether the part passes the panel's edges and
// where its structure is. With scan.mend off it also checks the axis.
func (s *Scan) Survey(ctx context.Context) (err error) {
	if s.surveyed {
		return nil
	}
	if s.extent, err = load.Survey(ctx, s.Source); err != nil {
		return err
	}
	s.surveyed = true
	if s.config.Scan.Align || s.config.Scan.Mend != config.MendOff {
		return nil
	}
	warning, err := align.Check(ctx, s.examination.Scan, load.Options{Bin: s.config.Scan.Bin, Threads: s.config.Threads.Or(0)})
	if warning != "" {
		s.warnings = append(s.warnings, warning)
	}
	return err
}

// Findings lists what examining the scan has shown so far. weighted says that the solver weighs each ray by its photons.
func (s *Scan) Findings(weighted bool) []ct.Finding {
	findings := s.examination.Findings(weighted)
	if s.extent.Truncated {
		findings = append(findings, ct.Finding{
			Fault: ct.FaultWidePart, Outcome: ct.Warned,
			Message: "the part is wider than the field of view, so the attenuation near the rim is less accurate, and all values may have an offset",
		})
	}
	if f, narrow := narrowArc(s.Geometry.Angles); narrow {
		findings = append(findings, f)
	}
	return findings
}

// Warnings lists the problems seen so far that are not among the findings.
func (s *Scan) Warnings() []string {
	return slices.Concat(slices.DeleteFunc(s.Source.Warnings(), s.answered), s.warnings)
}

// answered reports whether a reader's warning asks for a setting that the job already has.
// A [ct.Scan] keeps its warnings as text alone, so it goes by the reader's own words.
func (s *Scan) answered(warning string) bool {
	_, axisSet := s.config.Scan.AxisOffsetPx.Get()
	return strings.HasSuffix(warning, "to measure it, reconstruct with --align") && (s.config.Scan.Align || axisSet) ||
		strings.HasPrefix(warning, "the header's beam-hardening ") && len(s.config.Scan.BeamHardening) > 0
}

// FaultMap draws where the faults are. It is nil if the images were not examined.
func (s *Scan) FaultMap() image.Image { return s.examination.Picture() }

// ResolvedSettings returns the scan's settings, with each automatic choice replaced by what was found.
func (s *Scan) ResolvedSettings() config.Scan { return s.examination.ResolvedSettings() }

// FDK reconstructs from the views kept. progress may be nil.
func (s *Scan) FDK(ctx context.Context, grid ct.Grid, progress func(done, total int)) (*ct.Volume, error) {
	return fdk.Reconstruct(ctx, s.Source, grid, fdk.Options{Window: string(s.config.FDK.Window), Threads: s.config.Threads.Or(0), Progress: progress})
}

// WithViews returns the same scan with another number of its views kept. It has
// the same grid and the same windows.
func (s *Scan) WithViews(ctx context.Context, count int) (*Scan, error) {
	c := s.config
	c.Scan.Views = config.Set(count)
	chosen, err := fromExamination(ctx, s.Raw, s.examination, c)
	if err != nil {
		return nil, err
	}
	other := *s
	other.config = c
	other.Source = chosen.Source
	other.Geometry = chosen.Geometry
	return &other, nil
}
