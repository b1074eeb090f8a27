package plan_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/window"
)

// job is a cone-beam scan on a machine with two cores and roomy disks. It has no images, and no XLA.
func job(command settings.Command, sets string) (plan.Basis, truth.Subject) {
	c := check.Must(config.Default().With(strings.Fields("threads=2 output=v.npy memory_limit=1TiB simulate.columns=160 simulate.rows=160 simulate.views=11 " + sets)...))
	s := check.Must(settings.Resolve(settings.Request{Config: c, Command: command}))
	raw := check.Must(open.All(s, open.Inputs{})).Scans[0]
	layout := check.Must(window.NewLayout(raw, raw.Geometry, 1, c.Grid))
	layout.Extent.Structure = make([]float64, raw.Geometry.Detector.Rows)
	recipe, _ := s.Recipe(layout, false)
	tv := func(ct.Grid) (penalty.Facts, error) {
		return penalty.Facts{Assisted: true, DualVolumes: 3, Local: true, Reach: 2}, nil
	}
	roomy := host.Disk{Free: 1 << 50}
	return plan.Basis{Settings: s, Recipe: recipe, Penalty: tv, Platform: xla.CPU, OutputDisk: roomy, WorkDisk: roomy}, truth.Subject{Scan: &scan.Scan{Layout: layout, Raw: raw}}
}

// describe gives a plan's choices and warnings, or its refusal.
func describe(p plan.Plan, err error) string {
	if err != nil {
		return err.Error()
	}
	warnings, _, _ := p.Remarks.Sort()
	slabs := []string{"no slab", "whole", "slabs"}[min(p.Slabs, 2)]
	return fmt.Sprintf("%s, streamed %t, on a GPU %t, gradient %q, %q", slabs, p.Streamed, p.GPUBytes > 0, p.Gradient, warnings)
}

func TestPlans(t *testing.T) {
	const solve, learn = settings.Reconstruct, settings.Learn
	usual := func(*plan.Basis) {}
	card := func(bytes int64) func(*plan.Basis) {
		return func(b *plan.Basis) { b.Platform, b.Card = xla.CUDA, bytes }
	}
	const volumeBytes = 4 * 160 * 160 * 160
	for name, c := range map[string]struct {
		command settings.Command
		sets    string
		machine func(*plan.Basis)
		want    string
	}{
		"ample memory":         {solve, "lambda=1", usual, `whole, streamed false, on a GPU false, gradient ""`},
		"no λ":                 {solve, "", usual, `whole, streamed false, on a GPU false, gradient "forward"`},
		"little memory":        {solve, "lambda=1 memory_limit=380MiB", usual, "whole, streamed true"},
		"FISTA cannot stream":  {solve, "lambda=1 memory_limit=360MiB solver.algorithm=fista", usual, "slabs, streamed false"},
		"nor can a tmpfs":      {solve, "lambda=1 memory_limit=400MiB", func(b *plan.Basis) { b.WorkDisk.InMemory = true }, "slabs, streamed false"},
		"tasks take slabs":     {settings.Task, "lambda=1 memory_limit=380MiB", usual, "slabs"},
		"too little memory":    {solve, "lambda=1 memory_limit=200MiB", usual, "with slabs of 1 slice and their padding"},
		"a large GPU":          {solve, "lambda=1", card(1 << 34), "whole, streamed false, on a GPU true"},
		"a small GPU":          {solve, "lambda=1", card(10 * volumeBytes), "slabs, streamed false, on a GPU true"},
		"a tiny GPU":           {solve, "lambda=1", card(1 << 20), "of the GPU's memory"},
		"no room for output":   {solve, "lambda=1", func(b *plan.Basis) { b.OutputDisk.Free = volumeBytes }, "the output would take"},
		"a dry run only warns": {solve, "lambda=1", func(b *plan.Basis) { b.OutputDisk.Free, b.DryRun = 0, true }, `["the output would take`},
		"no room for work":     {solve, "lambda=1 slabs.slices=80", func(b *plan.Basis) { b.WorkDisk = host.Disk{Free: volumeBytes / 2, Device: 1} }, "the work folder would take"},
		"work that is saved":   {solve, "lambda=1 slabs.slices=80", func(b *plan.Basis) { b.WorkDisk, b.SavedBytes = host.Disk{Device: 1}, 2*volumeBytes }, "slabs, streamed false"},
		"no truth":             {learn, "", usual, "has no truth"},
		"no gradient":          {learn, "learn.search=l-curve", usual, `gradient "", []`},
		"a whole tape":         {learn, "solver.algorithm=fista", usual, "assisted, outer tape"},
		"a smaller tape":       {learn, "solver.algorithm=fista memory_limit=1GiB", usual, "assisted, binomial tape"},
		"a huge slab":          {learn, "simulate.columns=3000 simulate.rows=16", usual, "learned on bins of 2 × 2"},
		"no room for a report": {learn, "", func(b *plan.Basis) { b.OutputDisk.Free = 0 }, "the model and the report would take"},
		"FDK in slabs":         {settings.FDK, "memory_limit=320MiB", usual, "slabs"},
	} {
		b, subject := job(c.command, c.sets)
		c.machine(&b)
		var p plan.Plan
		var err error
		switch c.command {
		case learn:
			training, refusal := plan.ForTraining(b, []truth.Subject{subject})
			p, err = training.Plan, refusal
		case settings.FDK:
			fdk, refusal := plan.ForFDK(b, subject)
			p, err = fdk.Plan, refusal
		default:
			volume, refusal := plan.ForVolume(b, subject, plan.Earlier{}, plan.Whole)
			p, err = volume.Plan, refusal
		}
		if got := describe(p, err); !strings.Contains(got, c.want) || p.Bytes > b.Limit || p.GPUBytes > b.Card {
			t.Errorf("%s: got %s in %d bytes, want %s", name, got, p.Bytes, c.want)
		}
	}
}

func TestMoreMemoryNeverPlansALongerTime(t *testing.T) {
	const jobs, limits = 12, 30
	random := rand.New(rand.NewPCG(1, 2))
	kinds := map[[2]bool]bool{}
	for range jobs {
		sets := fmt.Sprintf("lambda=1 simulate.columns=64 simulate.rows=%d simulate.views=%d simulate.half_angle_deg=%d grid.size=%d threads=%d solver.algorithm=%s",
			8+random.IntN(64), 5+random.IntN(30), 1+random.IntN(15), 100+random.IntN(400), 1<<random.IntN(7), []string{"auto", "auto", "fista"}[random.IntN(3)])
		b, subject := job(settings.Reconstruct, sets)
		roomy := float64(check.Must(plan.ForVolume(b, subject, plan.Earlier{}, plan.Whole)).Bytes)
		growth := math.Pow(roomy/(256<<20), 2.0/limits)
		var before plan.Plan
		for limit := 256.0 * (1 << 20); limit < 1.2*roomy; limit *= math.Pow(growth, random.Float64()) {
			b.Limit = int64(limit)
			p, err := plan.ForVolume(b, subject, plan.Earlier{}, plan.Whole)
			if err != nil && before.Slabs == 0 {
				continue
			}
			if err != nil || before.Slabs > 0 && p.VoxelSteps > before.VoxelSteps*(1+1e-9) || p.Bytes > b.Limit {
				t.Fatalf("%s: %+v, then %+v, %v", sets, before, p.Plan, err)
			}
			before = p.Plan
			kinds[[2]bool{p.Streamed, p.Slabs > 1}] = true
		}
	}
	if len(kinds) != 4 {
		t.Errorf("of [streamed, in slabs], the sample has only %v", kinds)
	}
}

func TestAnInterruptedCutIsKeptWhileItFits(t *testing.T) {
	b, subject := job(settings.Reconstruct, "lambda=1 memory_limit=360MiB solver.algorithm=fista")
	fresh := check.Must(plan.ForVolume(b, subject, plan.Earlier{}, plan.Whole)).Cut
	for earlier, want := range map[int]int{3: 3, 160: fresh.Slices} {
		if got := check.Must(plan.ForVolume(b, subject, plan.Earlier{Cut: plan.Cut{Slices: earlier, Overlap: fresh.Overlap}}, plan.Whole)).Cut.Slices; got != want {
			t.Errorf("after slabs of %d slices, it takes %d and not %d", earlier, got, want)
		}
	}
}

func TestASampleScalesToTheWorkAndTheViews(t *testing.T) {
	b, subject := job(settings.Reconstruct, "lambda=1 simulate.views=192")
	p := check.Must(plan.ForVolume(b, subject, plan.Earlier{}, plan.Whole))
	sample := plan.SampleOf(p.Plan, b.Recipe, subject.Geometry)
	// The sample has a third of the views, and the projector is half of a step. Writing costs 0.6 of one.
	check.Close(t, "the scale", sample.Scale, 2*(float64(p.Padded.Len()*p.Steps)+0.6*float64(subject.Grid().Len()))/float64(sample.Grid.Len()), 1e-9)
}
