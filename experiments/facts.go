package experiments

import (
	"fmt"
	"time"

	"fewview/config"
	"fewview/experiments/report"
	"fewview/pipeline"
)

// Facts lists a result's headline figures for people, leaving out what does not apply.
func Facts(r *pipeline.Result) []report.Fact { return facts(r, "peak memory") }

func facts(r *pipeline.Result, peakName string) []report.Fact {
	var facts []report.Fact
	add := func(name, value string) {
		if value != "" {
			facts = append(facts, report.Fact{Name: name, Value: value})
		}
	}
	number := func(name, format string, x *float64) {
		if x != nil {
			add(name, fmt.Sprintf(format, *x))
		}
	}
	size := func(name string, bytes int64) {
		if bytes > 0 {
			add(name, config.Bytes(bytes).String())
		}
	}
	number("λ", "%.4g", r.Lambda)
	add("parameters", describeParameters(r.Parameters))
	number("relative error", "%.4f", r.RelativeError)
	number("FDK's error", "%.4f", r.FDKRelativeError)
	if r.Pores != nil {
		add("smallest pore", r.Pores.String())
	}
	add("truth", r.Truth)
	number(string(r.LossKind)+" loss", "%.6g", r.Loss)
	if r.StopReason == "" {
		number("dloss/dλ", "%.6g", r.DLossDLambda)
	} else {
		add("solves", fmt.Sprintf("%d (%s)", r.Solves, r.StopReason))
	}
	if r.Algorithm != "" && r.Iterations > 0 {
		add("solver", fmt.Sprintf("%s, %d steps", r.Algorithm, r.Iterations))
	}
	add("gradient", r.Gradient)
	size("tape", tapeBytes(r))
	if r.Views > 0 {
		add("views", fmt.Sprint(r.Views))
	}
	if g := r.Grid; g != nil {
		add("grid", fmt.Sprintf("%d × %d × %d of %.4g mm", g.NX, g.NY, g.NZ, g.Voxel))
	}
	number("axis offset", "%+.2f px", r.AxisOffsetPx)
	number("roll", "%+.3f°", r.RollDeg)
	if r.Backend != "" {
		add("device", r.Backend+", "+r.Projector+" projector")
		size(peakName, r.PeakResidentBytes)
	}
	if r.Seconds >= 1 {
		add("time", time.Duration(r.Seconds*float64(time.Second)).Round(100*time.Millisecond).String())
	}
	return facts
}
