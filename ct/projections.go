package ct

import "context"

// A Source gives a scan's line integrals a part at a time, so that a dense
// scan need never be whole in memory.
type Source interface {
	// Describe gives the geometry of all that can be read.
	Describe() Geometry
	// Read returns the given rows of the given views, in memory of their own.
	Read(ctx context.Context, views []int, rows Span) (*Projections, error)
}

// Projections is a [Source] held in memory.
type Projections struct {
	Geometry Geometry
	// Data is ordered by view, then row, then column.
	Data []float32
}

// NewProjections returns projections of zeros.
func NewProjections(g Geometry) *Projections {
	return &Projections{g, make([]float32, len(g.Angles)*g.Detector.Rows*g.Detector.Columns)}
}

// Image returns one view, sharing its memory.
func (p *Projections) Image(view int) []float32 {
	n := p.Geometry.Detector.Rows * p.Geometry.Detector.Columns
	return p.Data[view*n:][:n]
}

// Row returns one row of a view, sharing its memory.
func (p *Projections) Row(view, row int) []float32 {
	n := p.Geometry.Detector.Columns
	return p.Image(view)[row*n:][:n]
}

// Select returns a copy of the given rows of the given views.
func (p *Projections) Select(views []int, rows Span) *Projections {
	part := NewProjections(p.Geometry.SelectViews(views).SelectRows(rows))
	for i, view := range views {
		copy(part.Image(i), p.Image(view)[rows.Start*p.Geometry.Detector.Columns:])
	}
	return part
}

// Describe implements [Source].
func (p *Projections) Describe() Geometry { return p.Geometry }

// Read implements [Source].
func (p *Projections) Read(ctx context.Context, views []int, rows Span) (*Projections, error) {
	if err := p.checkLength(); err != nil {
		return nil, err
	}
	return p.Select(views, rows), ctx.Err()
}

func (p *Projections) checkLength() error {
	views, d := len(p.Geometry.Angles), p.Geometry.Detector
	if len(p.Data) != views*d.Rows*d.Columns {
		return InputErrorf("the projections hold %d values, but their geometry has %d views of %d rows and %d columns; make the two agree",
			len(p.Data), views, d.Rows, d.Columns)
	}
	return nil
}
