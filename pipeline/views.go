package pipeline

import (
	"context"
	"fmt"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/study"
)

// ViewsResult is the outcome of [Job.Views]. Its [Result] is for the recommended number of views.
type ViewsResult struct {
	*Result
	// Counts runs from the fewest views to the most.
	Counts []ViewCount `json:"counts"`
	// Recommended is the fewest views that meet Goal. If none does, it is the
	// most that were tried, and GoalMet is false.
	Recommended int    `json:"recommended_views,omitempty"`
	Goal        string `json:"goal,omitempty"`
	GoalMet     bool   `json:"goal_met"`
	// Angles are the recommended views, in degrees.
	Angles []float64 `json:"angles_deg,omitempty"`
	// TruthSlice is the middle slice of the slab's truth.
	TruthSlice *ct.Volume `json:"-"`
}

// ViewCount is how well one number of views does, with its own λ.
type ViewCount struct {
	Views            int                `json:"views"`
	Lambda           float64            `json:"lambda"`
	Parameters       map[string]float64 `json:"parameters,omitempty"`
	RelativeError    float64            `json:"relative_error"`
	FDKRelativeError float64            `json:"fdk_relative_error"`
	PoreTest

	Model  *config.Model `json:"-"`
	Angles []float64     `json:"-"`
	// Slice is the middle slice of the slab, with no virtual pores.
	Slice *ct.Volume `json:"-"`
}

// Views finds how few of a dense scan's views are enough. For each of
// Config.Views.Counts it learns λ on one slab, and measures the error and the
// smallest pore that is still found. If Config.Output names a folder, it writes
// model.yaml and angles.txt there for the count that it recommends.
func (j Job) Views(ctx context.Context) (*ViewsResult, error) {
	if _, set := j.Config.Scan.Views.Get(); set {
		return nil, ct.InputErrorf("scan.views: this job chooses among all of the scan's views; remove the key, and list the numbers to try in --counts")
	}
	s, inputs, err := j.resolve(settings.Views)
	if err != nil {
		return nil, err
	}
	counts, err := study.Counts(s.Views, inputs.Scans[0])
	if err != nil {
		return nil, err
	}
	subjects, err := prepare(ctx, s.WithViews(slices.Max(counts)), inputs)
	if err != nil {
		return nil, err
	}
	if raw := inputs.Scans[0]; subjects[0].Truth == nil {
		return nil, ct.InputErrorf("%s has %d views, too few for its FDK to be the truth for a test of %d views; use a dense scan, or give --truth. For a few-view scan, reconstruct --pores measures the smallest pore",
			raw.Name, len(raw.Geometry.Angles), slices.Max(counts))
	}
	e, err := engine.Open(ctx, s, subjects)
	if err != nil {
		return nil, err
	}
	design, err := study.NewDesign(ctx, basis(s, e), subjects[0], counts)
	if err != nil {
		return nil, err
	}
	s.Tell(design.Remarks)
	if s.DryRun {
		r, err := dryRun(ctx, s, outcome{subjects: subjects, engine: e, plan: &design.Plan}, design.Scans[len(counts)/2])
		return &ViewsResult{Result: r, Counts: []ViewCount{}}, err
	}
	found, err := study.Run(ctx, s, e, design)
	if err != nil {
		return nil, err
	}
	written, err := writeInFolder(s, file{modelFile, found.Chosen.Learned.Model.YAML()}, anglesFile(found.Chosen.Scan.Geometry.Angles))
	if err != nil {
		return nil, err
	}
	return viewsResult(s, outcome{subjects: subjects, engine: e, plan: &design.Plan, written: written}, found), nil
}

func anglesFile(angles []float64) file {
	var text []byte
	for _, angle := range angles {
		text = fmt.Appendf(text, "%.4f\n", angle+0) // adding zero turns −0 into 0
	}
	return file{"angles.txt", text}
}

// viewsResult has the figures of the chosen count, and the remarks and the time of them all.
func viewsResult(s settings.Settings, o outcome, found study.Outcome) *ViewsResult {
	chosen := found.Chosen
	o.learned, o.score, o.pores = chosen.Learned, chosen.Score, &chosen.Pores
	o.learned.Remarks, o.learned.Seconds = found.Remarks, found.Seconds
	v := &ViewsResult{
		Result: o.result(s), Recommended: chosen.Views(), Angles: chosen.Scan.Geometry.Angles,
		Goal: found.Goal, GoalMet: found.GoalMet, TruthSlice: found.TruthSlice,
	}
	v.Views = chosen.Views()
	for _, t := range found.Trials {
		v.Counts = append(v.Counts, ViewCount{
			Views: t.Views(), Lambda: t.Learned.Best.Lambda, Parameters: t.Learned.Best.Named, RelativeError: *t.Score.Result, FDKRelativeError: *t.Score.FDK,
			PoreTest: *poreTest(&t.Pores), Model: t.Learned.Model, Angles: t.Scan.Geometry.Angles, Slice: t.Slice,
		})
	}
	return v
}
