package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"image"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"fewview/ct"
)

var (
	//go:embed assets/views.html
	viewsHTML string
	//go:embed assets/views.css
	viewsCSS string
)

// ViewsPage compares several numbers of views of one scan.
type ViewsPage struct {
	Title, Advice   string
	Warnings, Notes []string
	// Config, which is YAML, reproduces the result.
	Config []byte
	Table  Table
	// Counts run from the fewest views to the most.
	Counts      []Count
	Recommended int
	// Truth is one slice, on the grid of each count's.
	Truth       *ct.Volume
	TruthOrigin string
}

// Count is how well one number of views does.
type Count struct {
	Views           int
	Error, FDKError float64
	// PoreMM is the smallest pore found, or nil if that is not known.
	PoreMM *float64
	Slice  *ct.Volume
	// Pores are the same ones in every count.
	Pores []Pore
}

// Pore is a virtual pore, and the voxels around it.
type Pore struct {
	DiameterMM float64
	Found      bool
	Patch      *ct.Volume
}

// viewsView is the data of the template of a [ViewsPage].
type viewsView struct {
	ViewsPage
	Style                 template.CSS
	ScriptHash            string // empty: this page has no script
	Figures               *tableView
	ErrorChart, PoreChart template.URL
	Slices                []template.URL
	// Patches has a picture of each pore of each count.
	Patches [][]template.URL
	White   string
}

// WriteViewsHTML writes the page as one file that needs no network.
func WriteViewsHTML(path string, p ViewsPage) error {
	s, err := newScene(Comparison{Result: p.Truth})
	if err != nil {
		return err
	}
	v := viewsView{
		ViewsPage: p, Style: template.CSS(pageCSS + viewsCSS), Figures: p.Table.view(), White: formatNumber(s.white),
		ErrorChart: svgURL(p.countPlot("relative error", func(c Count) *float64 { return &c.Error }, func(c Count) *float64 { return &c.FDKError })),
		PoreChart:  svgURL(p.countPlot("smallest pore found, mm", func(c Count) *float64 { return c.PoreMM })),
	}
	if v.Figures != nil { // every column holds a figure, some with a unit
		v.Figures.Numeric = slices.Repeat([]bool{true}, len(p.Table.Columns))
	}
	panels := []panel{{label: "Truth", volume: p.Truth}}
	for _, c := range p.Counts {
		if err := sameShape(p.Truth, c.Slice); err != nil {
			return fmt.Errorf("the slice of %d views: %w", c.Views, err)
		}
		panels = append(panels, panel{label: fmt.Sprintf("%d views", c.Views), volume: c.Slice, metrics: &Metrics{RelativeError: c.Error}})
		var patches []template.URL
		for _, pore := range c.Pores {
			patches = append(patches, pngURL(s.greyImage(shrink(pore.Patch, 0, 1))))
		}
		v.Patches = append(v.Patches, patches)
	}
	for _, shown := range panels {
		f, err := newFigure(1)
		if err != nil {
			return err
		}
		f.drawPanel(s, shown, gutter)
		v.Slices = append(v.Slices, pngURL(f.SubImage(image.Rect(0, 0, f.Rect.Dx(), f.Rect.Dy()-footer+gutter))))
	}
	return writeTemplate(path, viewsHTML, v)
}

// countPlot draws figures against the views, from zero up, with a line at the
// recommended count. It returns nil if no count has the first figure.
func (p ViewsPage) countPlot(label string, figures ...func(Count) *float64) *plot.Plot {
	if !slices.ContainsFunc(p.Counts, func(c Count) bool { return figures[0](c) != nil }) {
		return nil
	}
	chart := gridPlot("views", label)
	var ticks plot.ConstantTicks
	for _, c := range p.Counts {
		ticks = append(ticks, plot.Tick{Value: math.Log10(float64(c.Views)), Label: fmt.Sprint(c.Views)})
	}
	chart.X.Tick.Marker = ticks
	for i, figure := range figures {
		var points plotter.XYs
		for k, c := range p.Counts {
			if y := figure(c); y != nil && finite(*y) {
				points = append(points, plotter.XY{X: ticks[k].Value, Y: *y})
			}
		}
		chart.Add(line(palette[i], 1.75, points...))
		chart.Add(dots(palette[i], points))
	}
	chart.X.Min, chart.X.Max = ticks[0].Value, ticks[len(ticks)-1].Value
	chart.Y.Min, chart.Y.Max = 0, 1.1*chart.Y.Max
	markX(chart, math.Log10(float64(p.Recommended)))
	pad(&chart.X)
	return chart
}
