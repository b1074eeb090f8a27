package report

import (
	"fmt"
	"html/template"
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"fewview/ct"
)

// residualView is a [ct.Residual], drawn.
type residualView struct {
	Relative, Coherent string
	ByView, ByPixel    template.URL
	// Limit is the residual at which the colours of ByPixel end. It is empty where ByPixel is a chart.
	Limit string
}

func residualViewOf(r *ct.Residual) *residualView {
	if r == nil || len(r.ByView) == 0 || len(r.Views) != len(r.ByView) || r.Columns < 1 || len(r.ByPixel) < r.Columns {
		return nil
	}
	v := &residualView{Relative: fmt.Sprintf("%.2g%%", 100*r.Relative), Coherent: fmt.Sprintf("%.2g%%", 100*r.Coherent)}
	var byView, byColumn plotter.XYs
	for i, view := range r.Views {
		byView = append(byView, plotter.XY{X: float64(view), Y: r.ByView[i]})
	}
	slices.SortFunc(byView, func(a, b plotter.XY) int { return int(a.X - b.X) })
	v.ByView = svgURL(residualPlot("view", "root mean square", byView))
	if len(r.ByPixel) > r.Columns {
		picture, limit := residualPicture(r.ByPixel, r.Columns)
		v.ByPixel = pngURL(picture)
		v.Limit = fmt.Sprintf("%.2g", limit)
		return v
	}
	for column, value := range r.ByPixel {
		byColumn = append(byColumn, plotter.XY{X: 100 * (float64(column) + 0.5) / float64(r.Columns), Y: float64(value)})
	}
	v.ByPixel = svgURL(residualPlot("position along the detector, %", "mean over the views", byColumn))
	return v
}

func residualPlot(x, y string, points plotter.XYs) *plot.Plot {
	if slices.ContainsFunc(points, func(p plotter.XY) bool { return !finite(p.Y) }) {
		return nil
	}
	p := newPlot(x, y)
	p.Add(line(palette[0], 1.25, points...))
	p.Y.Min, p.Y.Max = min(p.Y.Min, 0), max(1.1*p.Y.Max, 1e-6)
	return p
}

// residualPicture is white at zero, and reaches orange at limit and blue at −limit.
func residualPicture(values []float32, columns int) (picture *image.NRGBA, limit float64) {
	sizes := make([]float64, len(values))
	for i, value := range values {
		sizes[i] = math.Abs(float64(value))
	}
	slices.Sort(sizes)
	limit = max(sizes[len(sizes)*999/1000], 1e-6)
	picture = image.NewNRGBA(image.Rect(0, 0, columns, len(values)/columns))
	for i, value := range values {
		share := min(math.Abs(float64(value))/limit, 1)
		end := palette[1]
		if value < 0 {
			end = palette[0]
		}
		mix := func(channel uint8) uint8 { return uint8(255 + share*(float64(channel)-255)) }
		picture.SetNRGBA(i%columns, i/columns, color.NRGBA{mix(end.R), mix(end.G), mix(end.B), 255})
	}
	return picture, limit
}
