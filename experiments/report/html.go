package report

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"

	"fewview/formats/atomicfile"
)

var (
	//go:embed assets/shared.html
	sharedHTML string
	//go:embed assets/page.html
	pageHTML string
	//go:embed assets/page.css
	pageCSS string
	//go:embed assets/viewer.js
	viewerJS string
)

// view is the data of the page's template.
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
	v.FaultPicture = pngURL(p.FaultMap)
	v.Fit = residualViewOf(p.Residual)
	v.addSearch()
	v.ConvergenceChart = svgURL(convergencePlot(p.Convergence))
	if p.Table != nil {
		v.addVariants(*p.Table)
	}
	return writeTemplate(path, pageHTML, v)
}

// writeTemplate writes a page, whose text may use the templates in assets/shared.html.
func writeTemplate[T any](path, text string, data T) error {
	page, err := template.New("page").Parse(sharedHTML + text)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error { return page.Execute(w, data) })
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
	v.Quality = quality.view()
	if v.Quality != nil {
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
		v.SearchChart = svgURL(searchPlot([]search{s}, v.Chosen))
	}
}

func (v *view) addVariants(t Table) {
	v.Variants = t.view()
	v.BarCharts = t.barCharts()
	searches := t.searches()
	if len(searches) == 0 {
		return
	}
	v.VariantsChart = svgURL(searchPlot(searches, 0))
	for i, s := range searches {
		v.Legend = append(v.Legend, legendEntry{s.name, fmt.Sprintf("#%02x%02x%02x", palette[i].R, palette[i].G, palette[i].B)})
	}
	withSearch := 0
	for _, row := range t.Rows {
		if len(row.Search) > 0 {
			withSearch++
		}
	}
	v.Undrawn = withSearch - len(searches)
}

// view returns nil for a table with no rows.
func (t Table) view() *tableView {
	if len(t.Rows) == 0 {
		return nil
	}
	lines := t.lines(Column.show)
	return &tableView{lines[0], lines[1:], t.numeric()}
}
