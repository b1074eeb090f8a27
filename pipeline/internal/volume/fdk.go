package volume

import (
	"context"
	"fmt"
	"time"

	"fewview/ct"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/score"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
)

// FDK reconstructs by filtered backprojection, and writes the volume.
func FDK(ctx context.Context, s settings.Settings, subject truth.Subject, p plan.FDK) (o Outcome, err error) {
	grid := subject.Grid()
	var sum score.Sum
	o.Written, err = write(s, grid, p.Slabs, func(index int, add func(*ct.Volume) error) error {
		task := "FDK"
		if p.Slabs > 1 {
			task = fmt.Sprintf("FDK, slab %d of %d", index+1, p.Slabs)
		}
		host.Trim()
		slab, err := subject.FDK(ctx, grid.Slab(ct.Span{Start: index * p.Slices, End: min((index+1)*p.Slices, grid.NZ)}), s.Task(task))
		if err != nil {
			return err
		}
		if subject.Truth != nil {
			wanted, err := subject.Truth.On(ctx, slab.Grid, s.Task("truth"))
			if err != nil {
				return err
			}
			sum = sum.Plus(slab, wanted)
		}
		return add(slab)
	})
	o.Errors = score.Errors{Truth: subject.Origin(), Result: sum.Relative(), FDK: sum.Relative()}
	return o, err
}

// TimeFDK times a few central slices, and scales that to the volume.
func TimeFDK(ctx context.Context, subject truth.Subject, p plan.FDK) (seconds float64, _ error) {
	const mostSlices = 8
	grid := subject.Grid()
	sample := grid.Slab(ct.Span{Start: grid.NZ / 2, End: grid.NZ/2 + min(p.Slices, mostSlices)})
	began := time.Now()
	_, err := subject.FDK(ctx, sample, nil)
	return time.Since(began).Seconds() * float64(grid.NZ) / float64(sample.NZ), err
}
