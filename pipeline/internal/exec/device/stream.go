package device

import (
	"io"
	"maps"
	"slices"

	"fewview/ct"
	"fewview/customops/sparse"
)

// A Stream runs a tiled program on arrays that are not in the device's memory,
// one band of rows at a time.
type Stream struct {
	program *Program
	tiled   *tiled
	packing
}

// packing says how a stream's arrays are held. The zero one is for plain float32 arrays.
type packing struct {
	// layout is that of the arrays that packed names. Those that narrow names are float16.
	layout         *sparse.Layout
	packed, narrow []string
}

// Stream compiles a tiled program for arrays that are held in a layout, some of them as
// float16. Unless the program has a twin, each row must hold only whole lines, with no gap.
func (p *Program) Stream(layout *sparse.Layout, narrow, packed []string) *Stream {
	how := packing{layout, packed, narrow}
	return &Stream{p, newTiled(p, how), how}
}

// Bands lists the bands in order, leaving out those that hold nothing.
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

// Run computes one band, and returns its share of the sums. Offsets count bytes from the start of each array.
func (s *Stream) Run(band ct.Span, scalars map[string]float64, sources map[string]io.ReaderAt, sinks map[string]io.WriterAt) map[string]float64 {
	p := s.program
	if p.Twin == nil {
		sources, sinks = maps.Clone(sources), maps.Clone(sinks)
		for _, name := range s.packed {
			whole := unpacked{s.layout, sources[name], sinks[name], 4}
			if slices.Contains(s.narrow, name) {
				whole.width = 2
			}
			sources[name], sinks[name] = whole, whole
		}
	}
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

// unpacked reads and writes whole lines of a packed array, as if it held them all. The others are zero.
type unpacked struct {
	layout *sparse.Layout
	source io.ReaderAt
	sink   io.WriterAt
	width  int // of a value, in bytes
}

func (u unpacked) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	return u.transfer(u.source.ReadAt, p, offset)
}

func (u unpacked) WriteAt(p []byte, offset int64) (int, error) {
	return u.transfer(u.sink.WriteAt, p, offset)
}

func (u unpacked) transfer(do func([]byte, int64) (int, error), p []byte, offset int64) (int, error) {
	n := u.layout.Dimensions()
	lineBytes := u.width * n[2]
	asked := ct.Span{Start: int(offset) / lineBytes, End: (int(offset) + len(p)) / lineBytes}
	for row := asked.Start / n[1]; row*n[1] < asked.End; row++ {
		lines := ct.Span{Start: asked.Start - row*n[1], End: asked.End - row*n[1]}.Intersect(ct.Span{End: n[1]})
		lines = lines.TrimFunc(func(line int) bool { return u.layout.Held(row, line).Len() == 0 })
		if lines.Len() == 0 {
			continue
		}
		part := p[(row*n[1]+lines.Start-asked.Start)*lineBytes:][:lines.Len()*lineBytes]
		if _, err := do(part, int64(u.width)*int64(u.layout.Offset(row, lines.Start))); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

// SumsOf holds sums that are on the host already.
func SumsOf(totals map[string]float64) Sums {
	return Sums{names: sortedKeys(totals), values: sortedValues(totals)}
}

// Values is the memory of a float32 tensor on the CPU, until it is released.
func (t *Tensor) Values() []float32 { return values[float32](t) }
