// Package load turns a scan, as its scanner left it, into the line integrals
// that reconstruction needs, and says what looks wrong with them.
package load

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"

	"fewview/ct"
)

// Options say how to read a scan. The zero value reads all of it as it is.
type Options struct {
	// Views keeps this many evenly spaced views, from the first. Zero keeps all.
	Views int
	// Only, unless nil, lists the views to keep, and overrides Views.
	Only []int
	// Bin joins blocks of Bin × Bin pixels.
	Bin int
	// MeasureAir takes the open beam's level from the images' edges.
	MeasureAir bool
	// BeamHardening is a polynomial in the line integral, constant first.
	BeamHardening []float64
	// Threads is the number of views read at once. Zero uses every core.
	Threads int
}

// Source is a [ct.Source] of corrected line integrals on a detector with no
// roll. A pixel reads the same whichever others are read with it.
type Source struct {
	scan         *ct.Scan
	options      Options
	views        []int       // the scan's index of each view
	panel        ct.Detector // binned, but still rolled
	geometry     ct.Geometry
	air          func() (float64, error) // the line integral to subtract
	observations observations
	cache        cache
}

// New prepares to read a scan. It reads no image.
func New(scan *ct.Scan, o Options) (*Source, error) {
	g := scan.Geometry
	if err := g.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", scan.Name, err)
	}
	if err := o.check(scan); err != nil {
		return nil, err
	}
	o.Bin = max(o.Bin, 1)
	if o.Threads < 1 {
		o.Threads = runtime.GOMAXPROCS(0)
	}
	s := &Source{scan: scan, options: o, views: viewsByIndex(g, o.Views), panel: g.Detector.Bin(o.Bin)}
	if o.Only != nil {
		s.views = o.Only
	}
	s.geometry = withDetector(g.SelectViews(s.views), s.panel)
	s.geometry.Detector.Roll = 0
	// A job reads its views several times, and a binned one is far smaller than the image that is decoded for it.
	if o.Bin > 1 && len(s.views)*s.panel.Columns*s.panel.Rows <= finishedPixels {
		s.cache = cache{panel: s.panel, room: len(s.views), views: map[int][]float32{}}
	}
	s.observations = observations{repairs: map[int][]repair{}, edges: map[int][]edge{}}
	s.air = sync.OnceValues(s.measureAir)
	if err := s.geometry.Validate(); err != nil {
		return nil, fmt.Errorf("%s with --bin %d: %w", scan.Name, o.Bin, err)
	}
	return s, nil
}

// Unaligned is [New] with no axis offset and no roll, so that the images stay as the panel saw them.
func Unaligned(scan *ct.Scan, o Options) (*Source, error) {
	plain := *scan
	plain.Geometry.Detector.AxisOffset = 0
	plain.Geometry.Detector.Roll = 0
	return New(&plain, o)
}

func (o Options) check(scan *ct.Scan) error {
	views := len(scan.Geometry.Angles)
	columns := scan.Geometry.Detector.Columns
	switch {
	case o.Views < 0 || o.Views > views:
		return ct.InputErrorf("--views is %d, but %s has %d views; ask for 1 to %[3]d", o.Views, scan.Name, views)
	case o.Bin < 0 || o.Bin > columns:
		return ct.InputErrorf("--bin is %d, but %s has %d columns; ask for 1 to %[3]d", o.Bin, scan.Name, columns)
	case slices.ContainsFunc(o.BeamHardening, func(c float64) bool { return math.IsNaN(c) || math.IsInf(c, 0) }):
		return ct.InputErrorf("scan.beam_hardening: the beam-hardening coefficients %v must be finite numbers", o.BeamHardening)
	case len(o.BeamHardening) > 0 && !slices.ContainsFunc(o.BeamHardening[1:], func(c float64) bool { return c != 0 }):
		return ct.InputErrorf("scan.beam_hardening: the beam-hardening polynomial %v is a constant and would erase the data; "+
			"list the constant first, so that [0, 1] changes nothing", o.BeamHardening)
	}
	return nil
}

// withDetector swaps the detector. A cone that is left with one row is a fan.
func withDetector(g ct.Geometry, d ct.Detector) ct.Geometry {
	g.Detector = d
	if g.Beam == ct.Cone && d.Rows == 1 {
		g.Beam = ct.Fan
	}
	return g
}

// Views gives the scan's index of each view that is kept.
func (s *Source) Views() []int { return s.views }

// Describe implements [ct.Source].
func (s *Source) Describe() ct.Geometry { return s.geometry }

// Read implements [ct.Source]. It is safe for concurrent use.
func (s *Source) Read(ctx context.Context, views []int, rows ct.Span) (*ct.Projections, error) {
	if rows.Len() == 0 || rows.Intersect(s.geometry.AllRows()) != rows {
		return nil, fmt.Errorf("rows %d to %d are outside the %d rows of %s", rows.Start, rows.End, s.panel.Rows, s.scan.Name)
	}
	if slices.ContainsFunc(views, func(view int) bool { return view < 0 || view >= len(s.views) }) {
		return nil, fmt.Errorf("a view was asked for that is not among the %d views of %s", len(s.views), s.scan.Name)
	}
	air, err := s.air()
	if err != nil {
		return nil, err
	}
	p := ct.NewProjections(s.geometry.SelectViews(views).SelectRows(rows))
	// Each worker holds its rows unbinned, so memory limits their number.
	const workingPixels = 1 << 24
	unbinned := rows.Len() * s.options.Bin * s.scan.Geometry.Detector.Columns
	readers := make([]ct.ImageReader, min(s.options.Threads, len(views), max(workingPixels/unbinned, 2)))
	for i := range readers {
		readers[i] = cachedImages{&reader{Source: s, airLevel: float32(air)}, &s.cache}
	}
	if err := ReadBatch(ctx, p.Data, views, rows, readers, nil); err != nil {
		return nil, err
	}
	return p, nil
}

// InBatches reads views a few at a time, to bound the memory that they take.
func InBatches(ctx context.Context, src ct.Source, views []int, rows ct.Span, use func(*ct.Projections)) error {
	for batch := range slices.Chunk(views, BatchViews(rows.Len()*src.Describe().Detector.Columns)) {
		p, err := src.Read(ctx, batch, rows)
		if err != nil {
			return err
		}
		use(p)
	}
	return nil
}
