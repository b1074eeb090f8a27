package experiments

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"strings"

	"fewview/config"
	"fewview/experiments/report"
	"fewview/formats/atomicfile"
	"fewview/internal/resident"
	"fewview/pipeline"
)

// WriteLearned writes result.json, report.html and comparison.png beside the
// model that [pipeline.Job.Learn] left in c.Output, and lists them in the result.
// It brings the result's peak memory up to date.
func WriteLearned(c config.Config, r *pipeline.Result) error {
	paths := inFolder(c.Output, "result.json", "report.html", "comparison.png")
	r.Outputs = append(r.Outputs, paths...)
	err := errors.Join(
		writePage(paths[1], pageOf("Learned λ: "+r.Scan, r), "learn", c),
		report.WritePNG(paths[2], report.Comparison(r.Comparisons[0])))
	r.PeakResidentBytes = resident.Peak()
	return errors.Join(err, writeJSON(paths[0], r))
}

// WriteReconstructed writes a report beside the volume that
// [pipeline.Job.Reconstruct] left in c.Output, and lists it in the result.
// It brings the result's peak memory up to date.
func WriteReconstructed(c config.Config, r *pipeline.Result) error {
	path := strings.TrimSuffix(filepath.Clean(c.Output), filepath.Ext(filepath.Clean(c.Output))) + ".report.html"
	r.Outputs = append(r.Outputs, path)
	err := writePage(path, pageOf("Reconstruction: "+r.Scan, r), "reconstruct", c)
	r.PeakResidentBytes = resident.Peak()
	return err
}

// mostPreviews keeps the report of a large experiment readable.
const mostPreviews = 6

func (s *Summary) write(variants []variant) error {
	dir := s.Config.Output
	table := s.Table()
	page := pageOf(s.Name, &s.Result)
	page.Table = &table
	s.Outputs = inFolder(dir, "result.json", "results.csv", "report.html")
	for i, o := range s.Variants {
		if o.Result == nil {
			continue
		}
		// The variants of a gradient experiment all give the same volume, so one preview is enough.
		if len(page.Comparisons) < mostPreviews && (s.Config.Experiment.Task != config.TaskGradient || page.Comparisons == nil) {
			if preview := loadPreview(variants[i].folder, o.Name, o.Result.Grid.Support); preview.Result != nil {
				page.Comparisons = append(page.Comparisons, preview)
			}
		}
		if o.Model != nil {
			path := filepath.Join(dir, fmt.Sprintf("model-%d.yaml", i+1))
			if len(s.Variants) == 1 {
				path = filepath.Join(dir, "model.yaml")
			}
			if err := writeModel(path, o.Model); err != nil {
				return err
			}
			s.Outputs = append(s.Outputs, path)
		}
	}
	err := errors.Join(report.WriteCSV(s.Outputs[1], table), report.WriteCharts(dir, table), writePage(s.Outputs[2], page, "run", s.Config))
	s.PeakResidentBytes = s.peakOfAllProcesses()
	return errors.Join(err, writeJSON(s.Outputs[0], s))
}

func (s *Summary) peakOfAllProcesses() int64 {
	peak := resident.Peak()
	for _, o := range s.Variants {
		for _, result := range o.results() {
			peak = max(peak, result.PeakResidentBytes)
		}
	}
	return peak
}

func pageOf(title string, r *pipeline.Result) report.Page {
	page := report.Page{
		Title: title, Facts: facts(r, "peak memory before this report"), Warnings: r.Warnings, Search: searchOf(r), Convergence: r.Convergence,
		Notes: r.Notes, FaultMap: r.FaultMap, Residual: r.Residual,
	}
	for _, c := range r.Comparisons {
		page.Comparisons = append(page.Comparisons, report.Comparison(c))
	}
	if r.Lambda != nil {
		page.Chosen = *r.Lambda
	}
	return page
}

func writePage(path string, page report.Page, command string, c config.Config) error {
	c, err := c.AbsolutePaths()
	if err != nil {
		return err
	}
	page.Config = c.YAML()
	page.Command = "fewview " + command + " --config config.yaml"
	return report.WriteHTML(path, page)
}

// searchOf keeps the evaluations that differ from the first in λ alone, which lie on one curve.
func searchOf(r *pipeline.Result) (search []report.Evaluation) {
	for _, e := range r.Search {
		if e.Loss != nil && maps.Equal(e.Parameters, r.Search[0].Parameters) {
			search = append(search, report.Evaluation{Lambda: e.Lambda, Loss: *e.Loss, Slope: e.DLossDLambda})
		}
	}
	return search
}

func inFolder(folder string, names ...string) []string {
	for i, name := range names {
		names[i] = filepath.Join(folder, name)
	}
	return names
}

func writeModel(path string, m *config.Model) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(m.YAML())
		return err
	})
}

func writeJSON[T any](path string, value T) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	})
}
