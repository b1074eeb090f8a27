package experiments

import (
	"errors"
	"fmt"

	"fewview/config"
	"fewview/experiments/report"
	"fewview/internal/resident"
	"fewview/pipeline"
)

// WriteViews writes result.json and report.html beside the model that
// [pipeline.Job.Views] left in c.Output, and lists them in the result.
// It brings the result's peak memory up to date.
func WriteViews(c config.Config, r *pipeline.ViewsResult) error {
	paths := inFolder(c.Output, "result.json", "report.html")
	r.Outputs = append(r.Outputs, paths...)
	err := writeViewsPage(paths[1], c, r)
	r.PeakResidentBytes = resident.Peak()
	return errors.Join(err, writeJSON(paths[0], r))
}

func writeViewsPage(path string, c config.Config, r *pipeline.ViewsResult) error {
	c, err := c.AbsolutePaths()
	if err != nil {
		return err
	}
	page := report.ViewsPage{
		Title: "How few views: " + r.Scan, Advice: Advice(r), Warnings: r.Warnings, Notes: r.Notes, Config: c.YAML(),
		Table: CountsTable(r), Truth: r.TruthSlice, TruthOrigin: r.Truth, Recommended: r.Recommended,
	}
	for _, count := range r.Counts {
		shown := report.Count{Views: count.Views, Error: count.RelativeError, FDKError: count.FDKRelativeError, PoreMM: count.SmallestMM, Slice: count.Slice}
		for _, sample := range count.Samples {
			shown.Pores = append(shown.Pores, report.Pore(sample))
		}
		page.Counts = append(page.Counts, shown)
	}
	return report.WriteViewsHTML(path, page)
}

// Advice says in a sentence what [pipeline.Job.Views] recommends.
func Advice(r *pipeline.ViewsResult) string {
	if !r.GoalMet {
		return fmt.Sprintf("None of the numbers of views that were tried gives %s. The model is for %d views.", r.Goal, r.Recommended)
	}
	return fmt.Sprintf("Take %d views. Of the numbers tried, that is the smallest that gives %s.", r.Recommended, r.Goal)
}

// CountsTable has a row for each number of views.
func CountsTable(r *pipeline.ViewsResult) report.Table {
	table := report.Table{Columns: []report.Column{
		{Name: "Views"}, {Name: "λ"}, {Name: "Relative error"}, {Name: "FDK's error"}, {Name: "Smallest pore"}, {Name: "Pores found"}, {Name: "False pores"},
	}}
	for _, c := range r.Counts {
		table.Rows = append(table.Rows, report.Row{Cells: []report.Cell{
			report.Number(float64(c.Views)), report.Number(c.Lambda), report.Number(c.RelativeError), report.Number(c.FDKRelativeError),
			report.Text(c.String()), report.Text(fmt.Sprintf("%d of %d", c.Found, c.Tried)), report.Number(float64(*c.False)),
		}})
	}
	return table
}
