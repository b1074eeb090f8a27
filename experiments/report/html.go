package report

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"regexp"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"fewview/formats/atomicfile"
)

var (
	//go:embed assets/page.html
	pageHTML string
	//go:embed assets/page.css
	pageCSS string
	//go:embed assets/viewer.js
	viewerJS string
)

// view is a page, worked out as far as its template needs.
type view struct {
	Page
	Style      template.CSS
	Script     template.JS
	ScriptHash string

	Stacks  []stack
	Unshown int // comparisons past maxStacks
	Quality *tableView
	Partial bool // some figures of quality are of a few slices only

	FaultPicture template.URL
	Fit          *residualView

	SearchChart, ConvergenceChart template.URL
	Evaluations                   *tableView

	Variants      *tableView
	BarCharts     []barChart
	VariantsChart template.URL
	Legend        []legendEntry
	Undrawn       int // searches past the palette
}

type tableView struct {
	Heading []string
	Rows    [][]string
	Numeric []bool
}

type legendEntry struct{ Name, Colour string }

// WriteHTML writes the page as one file that needs no network. It stays under
// 10 MB by showing fewer slices of a large volume, and if need be coarser ones.
func WriteHTML(path string, p Page) error {
	hash := sha256.Sum256([]byte(viewerJS))
	v := view{Page: p, Style: template.CSS(pageCSS), Script: template.JS(viewerJS), ScriptHash: base64.StdEncoding.EncodeToString(hash[:])}
	if err := v.addComparisons(); err != nil {
		return err
	}
	v.FaultPicture, v.Fit = pngAddress(p.FaultMap), residualViewOf(p.Residual)
	v.addSearch()
	v.ConvergenceChart = svg(convergencePlot(p.Convergence))
	if p.Table != nil {
		v.addVariants(*p.Table)
	}
	page, err := template.New("page").Parse(pageHTML)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error { return page.Execute(w, v) })
}

func (v *view) addComparisons() error {
	shown := min(len(v.Comparisons), maxStacks)
	v.Unshown = len(v.Comparisons) - shown
	quality := Table{Columns: []Column{{Name: "Scan"}, {Name: "Method"}, {Name: "Relative error"}, {Name: "PSNR (dB)"}, {Name: "SSIM"}}}
	for i, c := range v.Comparisons {
		s, err := newScene(c)
		if err != nil {
			return err
		}
		if i < shown {
			v.Stacks = append(v.Stacks, newStack(s, imageBudget/shown))
		}
		for _, p := range s.panels {
			if m := p.metrics; m != nil {
				v.Partial = v.Partial || c.Slices != nil
				quality.Rows = append(quality.Rows, Row{Cells: []Cell{
					Text(c.Name), Text(p.label), Text(fixedPoint("%.4f", m.RelativeError)), Text(fixedPoint("%.1f", m.PSNR)), Text(fixedPoint("%.3f", m.SSIM)),
				}})
			}
		}
	}
	if v.Quality = quality.view(); v.Quality != nil {
		v.Quality.Numeric = []bool{false, false, true, true, true}
	}
	return nil
}

func (v *view) addSearch() {
	evaluations := Table{Columns: []Column{{Name: "Evaluation"}, {Name: "λ"}, {Name: "Loss"}, {Name: "dloss/dλ"}}}
	for i, e := range v.Search {
		cells := []Cell{Number(float64(i + 1)), Number(e.Lambda), Number(e.Loss)}
		if e.Slope != nil {
			cells = append(cells, Number(*e.Slope))
		}
		evaluations.Rows = append(evaluations.Rows, Row{Cells: cells})
	}
	v.Evaluations = evaluations.view()
	if s := newSearch("", v.Search); len(s.points) > 0 {
		v.SearchChart = svg(searchPlot([]search{s}, v.Chosen))
	}
}

func (v *view) addVariants(t Table) {
	v.Variants, v.BarCharts = t.view(), t.barCharts()
	searches := t.searches()
	if len(searches) == 0 {
		return
	}
	v.VariantsChart = svg(searchPlot(searches, 0))
	for i, s := range searches {
		v.Legend = append(v.Legend, legendEntry{s.name, fmt.Sprintf("#%02x%02x%02x", palette[i].R, palette[i].G, palette[i].B)})
	}
	v.Undrawn = -len(searches)
	for _, row := range t.Rows {
		v.Undrawn += min(len(row.Search), 1)
	}
}

// view returns nil for a table with no rows.
func (t Table) view() *tableView {
	if len(t.Rows) == 0 {
		return nil
	}
	lines := t.lines(Column.show)
	return &tableView{lines[0], lines[1:], t.numeric()}
}

var svgFont = regexp.MustCompile(`font-family:[^;"]*`)

// svg returns a plot, if there is one, as the address of an image.
func svg(p *plot.Plot) template.URL {
	if p == nil {
		return ""
	}
	canvas := vgsvg.New(400, 260)
	p.Draw(draw.Crop(draw.New(canvas), 2, -8, 4, -4))
	var image bytes.Buffer
	_, _ = canvas.WriteTo(&image) // a bytes.Buffer does not fail
	// The plot was laid out in Liberation Sans, whose widths are Arial's.
	portable := svgFont.ReplaceAll(image.Bytes(), []byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif"))
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(portable))
}
