package pipeline

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"fewview/config"
	"fewview/ct"
	"fewview/formats/atomicfile"
)

// ViewsResult is the outcome of [Job.Views]. Its [Result] is that of the recommended count.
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
	r, err := j.start("views")
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(r.Config.Output); err == nil && !info.IsDir() {
		return nil, ct.InputErrorf("%s is a file; views writes a folder", r.Config.Output)
	}
	r.keepWorkIn(filepath.Join(r.Config.Output, ".fewview-work"))
	c, err := r.planCounts(ctx)
	if err != nil {
		return nil, err
	}
	if r.DryRun {
		result, err := r.finishDryRun(ctx, c.trainings[len(c.trainings)/2].prepared[0])
		return &ViewsResult{Result: result, Counts: []ViewCount{}}, err
	}
	if err := c.tryAll(ctx); err != nil {
		return nil, err
	}
	v := c.recommend()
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
	if r.Config.Output == "" {
		return nil
	}
	path := filepath.Join(r.Config.Output, "angles.txt")
	r.result.Outputs = append(r.result.Outputs, path)
	return atomicfile.Write(path, func(w io.Writer) error {
		for _, angle := range angles {
			if _, err := fmt.Fprintf(w, "%.4f\n", angle+0); err != nil { // adding zero clears a negative one
				return err
			}
		}
		return nil
	})
}
