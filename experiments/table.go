package experiments

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"fewview/config"
	"fewview/experiments/report"
	"fewview/pipeline"
)

// A column gives a blank cell for a variant that it does not apply to.
type column struct {
	report.Column
	cell func(Outcome) report.Cell
}

// Table compares the variants. It has only the columns that apply.
func (s *Summary) Table() report.Table {
	table := report.Table{Rows: make([]report.Row, len(s.Variants))}
	for _, c := range s.columns() {
		if !slices.ContainsFunc(s.Variants, func(o Outcome) bool { return c.cell(o) != report.Cell{} }) {
			continue
		}
		table.Columns = append(table.Columns, c.Column)
		for i, o := range s.Variants {
			table.Rows[i].Cells = append(table.Rows[i].Cells, c.cell(o))
		}
	}
	for i, o := range s.Variants {
		if o.Result != nil {
			table.Rows[i].Search = searchOf(o.Result)
		}
	}
	return table
}

func (s *Summary) columns() []column {
	columns := []column{
		{report.Column{Name: "variant"}, func(o Outcome) report.Cell { return report.Text(o.Name) }},
		{report.Column{Name: "lambda"}, ofResult(func(r *pipeline.Result) report.Cell { return optional(r.Lambda) })},
		{report.Column{Name: "parameters"}, ofResult(func(r *pipeline.Result) report.Cell { return report.Text(describeParameters(r.Parameters)) })},
	}
	if s.Config.Experiment.Task == config.TaskGradient {
		return slices.Concat(columns, s.gradientColumns(), costColumns)
	}
	columns = append(columns,
		column{report.Column{Name: "relative error", Chart: true}, ofResult(func(r *pipeline.Result) report.Cell { return optional(r.RelativeError) })},
		column{report.Column{Name: "FDK error"}, ofResult(func(r *pipeline.Result) report.Cell { return optional(r.FDKRelativeError) })})
	longest := slices.MaxFunc(s.Variants, func(a, b Outcome) int { return cmp.Compare(len(a.Tests), len(b.Tests)) })
	for i, test := range longest.Tests {
		columns = append(columns, column{report.Column{Name: fmt.Sprintf("test %d: %s", i+1, test.Scan)}, func(o Outcome) report.Cell {
			if i >= len(o.Tests) {
				return report.Cell{}
			}
			return optional(o.Tests[i].RelativeError)
		}})
	}
	return slices.Concat(columns, []column{
		{report.Column{Name: "solves", Chart: true}, ofResult(func(r *pipeline.Result) report.Cell { return nonZero(float64(r.Solves)) })},
		{report.Column{Name: "stop"}, ofResult(func(r *pipeline.Result) report.Cell { return report.Text(r.StopReason) })},
	}, costColumns)
}

func (s *Summary) gradientColumns() []column {
	perInnerStep := func(bytes func(*pipeline.Result) int64) func(Outcome) report.Cell {
		return ofResult(func(r *pipeline.Result) report.Cell { return nonZero(float64(bytes(r) / int64(max(r.InnerSteps, 1)))) })
	}
	return []column{
		{report.Column{Name: "dloss/dlambda"}, ofResult(func(r *pipeline.Result) report.Cell { return optional(r.DLossDLambda) })},
		{report.Column{Name: "differs from first"}, ofResult(func(r *pipeline.Result) report.Cell {
			if first := s.Variants[0].Result; first != nil && first.DLossDLambda != nil && r.DLossDLambda != nil && *first.DLossDLambda != 0 {
				return report.Number(math.Abs(*r.DLossDLambda / *first.DLossDLambda - 1))
			}
			return report.Cell{}
		})},
		{report.Column{Name: "tape per inner step", Bytes: true}, perInnerStep(tapeBytes)},
		{report.Column{Name: "read per inner step", Bytes: true}, perInnerStep(func(r *pipeline.Result) int64 { return r.ReadBytes })},
		{report.Column{Name: "XLA scratch", Bytes: true}, ofResult(func(r *pipeline.Result) report.Cell { return nonZero(float64(r.ScratchBytes)) })},
	}
}

var costColumns = []column{
	{report.Column{Name: "tape", Bytes: true, Chart: true}, ofResult(func(r *pipeline.Result) report.Cell { return nonZero(float64(tapeBytes(r))) })},
	{report.Column{Name: "peak resident", Bytes: true, Chart: true}, ofResult(func(r *pipeline.Result) report.Cell { return nonZero(float64(r.PeakResidentBytes)) })},
	{report.Column{Name: "seconds", Chart: true}, ofResult(func(r *pipeline.Result) report.Cell { return nonZero(r.SolverSeconds) })},
	{report.Column{Name: "note"}, func(o Outcome) report.Cell { return report.Text(o.Refused + o.Failed) }},
}

func tapeBytes(r *pipeline.Result) int64 {
	if r.TapeBytes == nil {
		return 0
	}
	return *r.TapeBytes
}

func ofResult(cell func(*pipeline.Result) report.Cell) func(Outcome) report.Cell {
	return func(o Outcome) report.Cell {
		if o.Result == nil {
			return report.Cell{}
		}
		return cell(o.Result)
	}
}

func optional(x *float64) report.Cell {
	if x == nil {
		return report.Cell{}
	}
	return report.Number(*x)
}

func nonZero(x float64) report.Cell {
	if x == 0 {
		return report.Cell{}
	}
	return report.Number(x)
}

// describeParameters leaves out relative weights of 1, which change nothing.
func describeParameters(parameters map[string]float64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		if parameters[name] != 1 {
			parts = append(parts, fmt.Sprintf("%s %.3g", name, parameters[name]))
		}
	}
	return strings.Join(parts, ", ")
}
