package report

import (
	"fmt"
	"image/color"
	"image/png"
	"io"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"fewview/formats/atomicfile"
)

var (
	ink   = color.RGBA{0x3b, 0x44, 0x52, 0xff}
	faint = color.RGBA{0xe3, 0xe7, 0xed, 0xff}
	// palette is after Okabe and Ito's, which colour-blind readers can tell apart.
	palette = []color.RGBA{
		{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
		{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x22, 0x22, 0x22, 0xff}, {0x8c, 0x8c, 0x8c, 0xff},
	}
)

var notInFileName = regexp.MustCompile(`[^a-z0-9]+`)

// WriteCharts writes a PNG in dir for each charted column, named after it, and
// search.png if any row has a search.
func WriteCharts(dir string, t Table) error {
	taken := []string{"", "search"}
	for i, chart := range t.barCharts() {
		name := strings.Trim(notInFileName.ReplaceAllString(strings.ToLower(shorten(chart.Title, 60)), "-"), "-")
		if slices.Contains(taken, name) {
			name = fmt.Sprintf("%s_%d", name, i+1)
		}
		taken = append(taken, name)
		if err := writePlot(filepath.Join(dir, name+".png"), chart.plot(), vg.Length(36+18*len(chart.Bars))); err != nil {
			return err
		}
	}
	searches := t.searches()
	if len(searches) == 0 {
		return nil
	}
	p := searchPlot(searches, 0)
	p.Legend.Top = true
	p.Legend.Padding = 3
	for i, s := range searches {
		p.Legend.Add(shorten(s.name, 50), &plotter.Line{LineStyle: draw.LineStyle{Color: palette[i], Width: 3}})
	}
	p.Y.Max += (p.Y.Max - p.Y.Min) * 0.07 * float64(len(searches)) // room for the legend
	return writePlot(filepath.Join(dir, "search.png"), p, 360)
}

func writePlot(path string, p *plot.Plot, height vg.Length) error {
	const margin = 10
	canvas := vgimg.NewWith(vgimg.UseWH(560, height+2*margin), vgimg.UseDPI(144))
	p.Draw(draw.Crop(draw.New(canvas), margin, -margin, margin, -margin))
	return atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, canvas.Image()) })
}

// newPlot returns an empty plot in the report's style.
func newPlot(x, y string) *plot.Plot {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = x, y
	styles := []*text.Style{&p.Title.TextStyle, &p.Legend.TextStyle}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Color = ink
		axis.Tick.Color = ink
		axis.Tick.Length = 4
		axis.Label.Padding = 4
		styles = append(styles, &axis.Label.TextStyle, &axis.Tick.Label)
	}
	for _, style := range styles {
		style.Color = ink
		style.Font = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 11}
	}
	return p
}

func (c barChart) plot() *plot.Plot {
	p := newPlot("", "")
	p.Title.Text = shorten(c.Title, 80)
	p.Title.Padding = 8
	p.Title.TextStyle.Font.Size = 13
	var names []string
	labels := &plotter.Labels{Offset: vg.Point{X: 4}}
	style := p.Y.Tick.Label
	style.XAlign = text.XLeft
	for _, b := range slices.Backward(c.Bars) {
		end := plotter.XY{X: b.Share, Y: float64(len(names))}
		p.Add(line(palette[0], 12, plotter.XY{Y: end.Y}, end))
		names = append(names, shorten(b.Name, 56))
		labels.XYs = append(labels.XYs, end)
		labels.Labels = append(labels.Labels, b.Label)
		labels.TextStyle = append(labels.TextStyle, style)
	}
	p.Add(labels)
	p.NominalY(names...)
	p.HideX()
	p.X.Min, p.X.Max = 0, 104
	p.Y.Min, p.Y.Max = -0.5, float64(len(names))-0.5
	return p
}

func line(c color.Color, width vg.Length, points ...plotter.XY) *plotter.Line {
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: c, Width: width}}
}

func dots(c color.Color, points plotter.XYs) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: c, Radius: 3, Shape: draw.CircleGlyph{}}}
}

// markX draws a dashed vertical line at x, if that is finite.
func markX(p *plot.Plot, x float64) {
	if !finite(x) {
		return
	}
	mark := line(palette[2], 1.25, plotter.XY{X: x, Y: p.Y.Min}, plotter.XY{X: x, Y: p.Y.Max})
	mark.Dashes = []vg.Length{4, 3}
	p.Add(mark)
}

// gridPlot returns an empty plot with a faint grid.
func gridPlot(x, y string) *plot.Plot {
	p := newPlot(x, y)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	p.Add(grid)
	return p
}

// logTicks marks round values on an axis whose data are decimal logarithms.
// Unlike a logarithmic scale, such an axis keeps a tangent straight.
func logTicks(from, to float64) []plot.Tick {
	var ticks []plot.Tick
	mark := func(value float64) {
		if at := math.Log10(value); at >= from && at <= to {
			ticks = append(ticks, plot.Tick{Value: at, Label: formatNumber(value)})
		}
	}
	if to-from < 0.9 {
		for _, tick := range (plot.DefaultTicks{}).Ticks(math.Pow(10, from-math.Floor(from)), math.Pow(10, to-math.Floor(from))) {
			if !tick.IsMinor() {
				mark(tick.Value * math.Pow(10, math.Floor(from)))
			}
		}
		return ticks
	}
	for decade := math.Floor(from); decade <= to; decade += math.Ceil((to - from) / 7) {
		mark(math.Pow(10, decade))
		if to-from < 2.5 {
			mark(2 * math.Pow(10, decade))
			mark(5 * math.Pow(10, decade))
		}
	}
	return ticks
}

// pad leaves a margin about an axis's data, and gives a lone point some room.
func pad(axis *plot.Axis) {
	margin := max(0.07*(axis.Max-axis.Min), 0.005)
	axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
}

// convergencePlot returns nil if there is nothing to draw.
func convergencePlot(residuals []float64) *plot.Plot {
	const mostPoints = 2000
	var points plotter.XYs
	for step := 0; step < len(residuals); step += 1 + len(residuals)/mostPoints {
		if y := math.Log10(residuals[step]); finite(y) {
			points = append(points, plotter.XY{X: float64(step + 1), Y: y})
		}
	}
	if len(points) < 2 {
		return nil
	}
	p := gridPlot("outer step", "relative residual")
	p.Y.Tick.Marker = plot.TickerFunc(logTicks)
	p.Add(line(palette[0], 1.75, points...))
	p.X.Min = 0
	pad(&p.Y)
	return p
}
