package report

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A search is one curve of the loss against λ.
type search struct {
	name   string
	points []searchPoint // by λ
}

// A searchPoint is an evaluation on logarithmic axes.
type searchPoint struct {
	plotter.XY
	slope float64 // d log loss / d log λ, or NaN
}

// newSearch keeps the evaluations that logarithmic axes can show.
func newSearch(name string, evaluations []Evaluation) search {
	s := search{name: name}
	for _, e := range evaluations {
		point := searchPoint{plotter.XY{X: math.Log10(e.Lambda), Y: math.Log10(e.Loss)}, math.NaN()}
		if e.Slope != nil {
			point.slope = *e.Slope * e.Lambda / e.Loss
		}
		if finite(point.X + point.Y) {
			s.points = append(s.points, point)
		}
	}
	slices.SortFunc(s.points, func(a, b searchPoint) int { return cmp.Compare(a.X, b.X) })
	return s
}

// searches returns the rows' searches, as many as there are colours for.
func (t Table) searches() []search {
	var searches []search
	for _, row := range t.Rows {
		if s := newSearch(row.name(), row.Search); len(s.points) > 0 && len(searches) < len(palette) {
			searches = append(searches, s)
		}
	}
	return searches
}

// searchPlot draws each evaluation as a dot, and a line at the chosen λ. A lone
// search has its slopes too.
func searchPlot(searches []search, chosen float64) *plot.Plot {
	p := gridPlot("λ", "loss")
	p.X.Tick.Marker = plot.TickerFunc(logTicks)
	p.Y.Tick.Marker = plot.TickerFunc(logTicks)
	for i, s := range searches {
		var points plotter.XYs
		for _, point := range s.points {
			points = append(points, point.XY)
		}
		p.Add(line(palette[i], 0.75, points...))
		if len(searches) == 1 {
			p.Add(tangents(s.points))
		}
		p.Add(dots(palette[i], points))
	}
	pad(&p.Y)
	markX(p, math.Log10(chosen))
	pad(&p.X)
	return p
}

// tangents draws a stroke of one length through each point, at its slope.
type tangents []searchPoint

func (t tangents) Plot(c draw.Canvas, p *plot.Plot) {
	const halfLength = 15
	toX, toY := p.Transforms(&c)
	for _, point := range t {
		if !finite(point.slope) {
			continue
		}
		centre := vg.Point{X: toX(point.X), Y: toY(point.Y)}
		sin, cos := math.Sincos(math.Atan2(float64(toY(point.Y+point.slope)-centre.Y), float64(toX(point.X+1)-centre.X)))
		half := vg.Point{X: vg.Length(halfLength * cos), Y: vg.Length(halfLength * sin)}
		c.StrokeLines(draw.LineStyle{Color: palette[1], Width: 2}, []vg.Point{centre.Sub(half), centre.Add(half)})
	}
}
