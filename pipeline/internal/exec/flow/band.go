package flow

import (
	"io"

	"fewview/ct"
	"fewview/customops/sparse"
	"fewview/pipeline/internal/exec/device"
)

// A band holds some rows of a volume, and is read and written at the volume's offsets.
type band struct {
	values []float32
	layout *sparse.Layout
	rows   ct.Span
}

// newBand has room for the rows that any of the step's bands asks for.
func (s *Streamed) newBand(memory scratch, name string, asks func(band ct.Span) ct.Span) *band {
	most := 0
	for _, rows := range s.Bands() {
		most = max(most, s.Layout.Values(asks(rows)).Len())
	}
	return &band{values: memory.borrow(name, most), layout: s.Layout}
}

// moveTo takes up later rows. It keeps those that it has, and returns the rest to be filled.
func (b *band) moveTo(rows ct.Span) ([]float32, ct.Span) {
	fresh := ct.Span{Start: max(rows.Start, b.rows.End), End: rows.End}
	kept := b.layout.Values(ct.Span{Start: rows.Start, End: fresh.Start}).Len()
	copy(b.values, b.values[b.layout.Values(b.rows).Len()-kept:][:kept])
	b.rows = rows
	return b.values[kept:b.layout.Values(rows).Len()], fresh
}

func (b *band) at(offset int64) []byte {
	return device.Bytes(b.values)[offset-4*int64(b.layout.Offset(b.rows.Start, 0)):]
}

func (b *band) ReadAt(p []byte, offset int64) (int, error) { return copy(p, b.at(offset)), nil }

func (b *band) WriteAt(p []byte, offset int64) (int, error) { return copy(b.at(offset), p), nil }

type both [2]io.WriterAt

func (w both) WriteAt(p []byte, offset int64) (int, error) {
	if n, err := w[0].WriteAt(p, offset); err != nil {
		return n, err
	}
	return w[1].WriteAt(p, offset)
}
