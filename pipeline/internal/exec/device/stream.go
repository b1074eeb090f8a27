package device

import (
	"io"

	"fewview/ct"
)

// A Stream runs a tiled program on arrays that are not in the device's memory,
// one band of rows at a time.
type Stream struct {
	program *Program
	tiled   *tiled
}

// Stream compiles a tiled program so that the arrays that narrow names are read and written as float16.
func (p *Program) Stream(narrow []string) *Stream { return &Stream{p, newTiled(p, narrow)} }

// RowLen is the number of values in a row of the volume.
func (s *Stream) RowLen() int { return s.tiled.all.lines.Len() * s.tiled.length }

// Bands lists the bands in order, leaving out those that lie outside the support.
func (s *Stream) Bands() (bands []ct.Span) {
	for _, own := range s.tiled.tiles {
		if rows := own.rows.Intersect(s.tiled.all.rows); len(bands) == 0 || bands[len(bands)-1] != rows {
			bands = append(bands, rows)
		}
	}
	return bands
}

// Reads gives the rows that a band's results depend on.
func (s *Stream) Reads(band ct.Span) ct.Span {
	return ct.Span{Start: band.Start - s.tiled.down.Before, End: band.End + s.tiled.down.After}.Intersect(s.tiled.all.rows)
}

// Run computes one band, and returns its share of the sums. Offsets count bytes
// from the start of each array. It writes nothing outside the support's tiles.
func (s *Stream) Run(band ct.Span, scalars map[string]float64, sources map[string]io.ReaderAt, sinks map[string]io.WriterAt) map[string]float64 {
	p := s.program
	work := &sweep{
		tiled: s.tiled, scalars: pick(scalars, p.signature.Scalars),
		sources: pick(sources, p.Reads), sinks: pick(sinks, sortedKeys(p.Writes)),
	}
	for _, own := range s.tiled.tiles {
		if own.rows.Start == band.Start {
			work.tiles = append(work.tiles, own)
		}
	}
	return named(p.sums, work.run())
}

// SumsOf holds sums that are on the host already.
func SumsOf(totals map[string]float64) Sums {
	return Sums{names: sortedKeys(totals), values: sortedValues(totals)}
}

// Values is the memory of a float32 tensor on the CPU, until it is released.
func (t *Tensor) Values() []float32 { return values[float32](t) }
