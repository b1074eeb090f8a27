package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"image"
	"image/png"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"fewview/ct"
	"fewview/formats/atomicfile"
)

//go:embed assets/views.html
var viewsHTML string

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

// Pore is a virtual pore, and the part of its slice about it.
type Pore struct {
	DiameterMM float64
	Found      bool
	Patch      *ct.Volume
}

// viewsView is a [ViewsPage], worked out as far as its template needs.
type viewsView struct {
	ViewsPage
	Style                 template.CSS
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
		ViewsPage: p, Style: template.CSS(pageCSS), Figures: p.Table.view(), White: formatNumber(s.white),
		ErrorChart: svg(p.countPlot("relative error", func(c Count) *float64 { return &c.Error }, func(c Count) *float64 { return &c.FDKError })),
		PoreChart:  svg(p.countPlot("smallest pore found, mm", func(c Count) *float64 { return c.PoreMM })),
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
			patches = append(patches, pngURL(patchImage(pore.Patch, s)))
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
	// The other page defines the template of a table.
	shared, err := template.New("page").Parse(pageHTML)
	if err != nil {
		return err
	}
	page, err := shared.New("views").Parse(viewsHTML)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error { return page.Execute(w, v) })
}

func patchImage(patch *ct.Volume, s scene) image.Image {
	grey := image.NewGray(image.Rect(0, 0, patch.Grid.NX, patch.Grid.NY))
	for i, value := range patch.Slice(0) {
		grey.Pix[i] = uint8(math.Round(255 * min(max((float64(value)-s.black)/(s.white-s.black), 0), 1)))
	}
	return grey
}

func pngURL(picture image.Image) template.URL {
	var encoded bytes.Buffer
	_ = png.Encode(&encoded, picture) // a bytes.Buffer does not fail
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(encoded.Bytes()))
}

// countPlot draws figures against the views, from zero up, with a line at the
// recommended count. It returns nil if no count has the first figure.
func (p ViewsPage) countPlot(label string, figures ...func(Count) *float64) *plot.Plot {
	if !slices.ContainsFunc(p.Counts, func(c Count) bool { return figures[0](c) != nil }) {
		return nil
	}
	chart := logPlot("views", label, false)
	var ticks plot.ConstantTicks
	for _, c := range p.Counts {
		ticks = append(ticks, plot.Tick{Value: math.Log10(float64(c.Views)), Label: fmt.Sprint(c.Views)})
	}
	chart.X.Tick.Marker, chart.Y.Tick.Marker = ticks, plot.DefaultTicks{}
	for i, figure := range figures {
		var points plotter.XYs
		for k, c := range p.Counts {
			if y := figure(c); y != nil && finite(*y) {
				points = append(points, plotter.XY{X: ticks[k].Value, Y: *y})
			}
		}
		chart.Add(line(palette[i], 1.75, points...))
		chart.Add(&plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: palette[i], Radius: 3, Shape: draw.CircleGlyph{}}})
	}
	chart.X.Min, chart.X.Max, chart.Y.Min, chart.Y.Max = ticks[0].Value, ticks[len(ticks)-1].Value, 0, 1.1*chart.Y.Max
	if x := math.Log10(float64(p.Recommended)); finite(x) {
		mark := line(palette[2], 1.25, plotter.XY{X: x}, plotter.XY{X: x, Y: chart.Y.Max})
		mark.Dashes = []vg.Length{4, 3}
		chart.Add(mark)
	}
	pad(&chart.X)
	return chart
}
