package pipeline

import (
	"context"
	"fmt"

	"fewview/config"
	"fewview/ct"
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
	r, err := j.startFolder(commandViews)
	if err != nil {
		return nil, err
	}
	study, err := r.newViewStudy(ctx)
	if err != nil {
		return nil, err
	}
	if err := r.checkDiskForReport(); err != nil {
		return nil, err
	}
	if r.DryRun {
		result, err := r.finishDryRun(ctx, study.trainings[len(study.trainings)/2].prepared[0])
		return &ViewsResult{Result: result, Counts: []ViewCount{}}, err
	}
	if err := study.tryAll(ctx); err != nil {
		return nil, err
	}
	v := study.recommend()
	if err := r.writeModel(); err != nil {
		return nil, err
	}
	if err := r.writeAngles(v.Angles); err != nil {
		return nil, err
	}
	r.finish()
	return v, nil
}

func (r *run) writeAngles(angles []float64) error {
	var text []byte
	for _, angle := range angles {
		text = fmt.Appendf(text, "%.4f\n", angle+0) // adding zero turns −0 into 0
	}
	return r.writeInFolder("angles.txt", text)
}
