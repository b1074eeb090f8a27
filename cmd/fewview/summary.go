package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/experiments"
	"fewview/experiments/report"
	"fewview/pipeline"
)

// conclude prints a result: as JSON, or as its figures, what was written and what to run next.
func (a *app) conclude(r *pipeline.Result, next string) error {
	a.console.endTask()
	if a.json {
		return printJSON(a.stdout, r)
	}
	facts := experiments.Facts(r)
	if r.Geometry != nil {
		facts = append(scanFacts(r), facts...)
	}
	if a.dryRun {
		facts = append(facts, planFacts(r.Plan)...)
		next = ""
	}
	facts = append(facts, noteFacts(r)...)
	for _, path := range r.Outputs {
		facts = append(facts, report.Fact{Name: "wrote", Value: path})
	}
	if count := len(r.Warnings); count > 0 {
		facts = append(facts, report.Fact{Name: "warnings", Value: fmt.Sprintf("%d, printed above", count)})
	}
	if next != "" {
		facts = append(facts, report.Fact{Name: "next", Value: next})
	}
	return printFacts(a.stdout, facts)
}

// concludeExperiment prints the summary, which an experiment may have even if it failed.
func (a *app) concludeExperiment(s *experiments.Summary) error {
	if s == nil {
		return nil
	}
	if a.json {
		return printJSON(a.stdout, s)
	}
	fmt.Fprintln(a.stdout, printable(s.Table().Text()))
	return a.conclude(&pipeline.Result{Seconds: s.Seconds, Outputs: s.Outputs, Warnings: s.Warnings}, "open report.html")
}

func scanFacts(r *pipeline.Result) []report.Fact {
	g, d := r.Geometry, r.Geometry.Detector
	beam := string(g.Beam)
	if g.Beam != ct.Parallel {
		beam += fmt.Sprintf(", %.6g mm from the source to the axis and %.6g mm to the detector (magnification %.4g)", g.SourceToAxis, g.SourceToDetector, g.Magnification())
	}
	files := fmt.Sprint(len(r.Files))
	if len(r.Files) > 0 {
		files += ", starting with " + r.Files[0]
	}
	facts := []report.Fact{
		{Name: "scan", Value: r.Scan},
		{Name: "beam", Value: beam},
		{Name: "detector", Value: fmt.Sprintf("%d × %d of %.4g × %.4g mm", d.Columns, d.Rows, d.ColumnPitch, d.RowPitch)},
		{Name: "angles", Value: fmt.Sprintf("%d, from %.6g° to %.6g°, as given by %s", len(g.Angles), g.Angles[0]+0, g.Angles[len(g.Angles)-1], r.AngleSource)},
		{Name: "files", Value: files},
	}
	name := "header"
	for _, key := range r.HeaderKeys {
		facts = append(facts, report.Fact{Name: name, Value: key})
		name = "" // only the first line is labelled
	}
	return facts
}

func noteFacts(r *pipeline.Result) (facts []report.Fact) {
	for _, note := range r.Notes {
		name := "note"
		if slices.ContainsFunc(r.Findings, func(f ct.Finding) bool { return f.Message == note }) {
			name = "mended"
		}
		facts = append(facts, report.Fact{Name: name, Value: note})
	}
	return facts
}

func planFacts(p *pipeline.Plan) []report.Fact {
	facts := []report.Fact{{Name: "would need", Value: fmt.Sprintf("at most %v, of a limit of %v", config.Bytes(p.Bytes), config.Bytes(p.LimitBytes))}}
	if g := p.Padded; g != nil {
		facts = append(facts, report.Fact{Name: "would solve on", Value: fmt.Sprintf("%d × %d × %d voxels", g.NX, g.NY, g.NZ)})
	}
	if p.Slabs > 1 {
		facts = append(facts, report.Fact{Name: "in", Value: fmt.Sprintf("%d slabs", p.Slabs)})
	}
	if p.Streamed {
		facts = append(facts, report.Fact{Name: "would keep", Value: "the solver's arrays on disk, in the work folder"})
	}
	if p.DiskBytes > 0 {
		facts = append(facts, report.Fact{Name: "would write", Value: fmt.Sprintf("at most %v on disk", config.Bytes(p.DiskBytes))})
	}
	estimate := time.Duration(min(p.Seconds, 1e9) * float64(time.Second)).Round(time.Second)
	return append(facts, report.Fact{Name: "would take", Value: "roughly " + max(estimate, time.Second).String()})
}

func printFacts(w io.Writer, facts []report.Fact) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, fact := range facts {
		fmt.Fprintf(table, "%s\t%s\n", fact.Name, printable(strings.ReplaceAll(fact.Value, "\t", " ")))
	}
	return table.Flush()
}

func printJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
