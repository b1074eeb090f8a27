package study

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/window"
	"fewview/pipeline/solver"
)

// PoreTest is as pipeline's, with remarks.
type PoreTest struct {
	SmallestMM     *float64
	LargestTriedMM float64
	Tried, Found   int
	False          *int
	Samples        []PoreSample
	Remarks        remark.List
}

// PoreSample is as pipeline's.
type PoreSample struct {
	DiameterMM float64
	Found      bool
	Patch      *ct.Volume
}

// String formats the smallest pore for a message.
func (t PoreTest) String() string {
	switch {
	case t.SmallestMM != nil:
		return fmt.Sprintf("%.3g mm", *t.SmallestMM)
	case t.Tried >= pores.Fewest:
		return fmt.Sprintf("over %.3g mm", t.LargestTriedMM)
	default:
		return "not known"
	}
}

// Pores does what pores.check asks, unless the plan is nil. With no truth, the slab's
// own reconstruction shows where the material is.
func Pores(ctx context.Context, s settings.Settings, e engine.Engine, of *scan.Scan, p *plan.Pores, at solver.Parameters) (*PoreTest, error) {
	if p == nil {
		return nil, nil
	}
	data, err := of.Read(ctx, p.Window)
	if err != nil {
		return nil, err
	}
	sv, err := e.NewSolver(ctx, engine.Piece{Data: data, Grid: p.Window.Padded, TileThreads: p.TileThreads})
	if err != nil {
		return nil, err
	}
	defer sv.Close()
	clean, err := solveTarget(ctx, sv, at, p.Window)
	if err != nil {
		return nil, err
	}
	virtual, said := place(s, of.Raw, p.Window, pores.NewMaterial(clean, nil))
	test, err := virtual.test(ctx, sv, at, data, clean)
	test.Remarks = said
	return &test, err
}

// virtualPores are the pores to test in one slab. They are split into trials, of one solve each.
type virtualPores struct {
	window   window.Window
	material *pores.Material
	trials   [][]pores.Pore
	shown    []pores.Pore
	progress func(done, total int)
}

// place places the pores in solid material.
func place(s settings.Settings, raw *ct.Scan, w window.Window, material *pores.Material) (_ virtualPores, said remark.List) {
	const perTrial, trials, shown = 10, 20, 10 // a small part holds few pores in a trial, and so gets fewer in all
	p := virtualPores{window: w, material: material, progress: s.Task("virtual pores")}
	p.trials = material.Trials(s.Pores.Count, pores.TestSizes, max(s.Pores.Count/perTrial, trials), s.Seed)
	all := slices.Concat(p.trials...)
	if len(all) < pores.Fewest {
		said.Warn("the part has too little solid material for virtual pores, so the smallest pore is not known; walls must be about 5 voxels thick, so " + s.FinerAdvice(raw))
		p.trials = nil
		return p, s.Tell(said)
	}
	if material.Upright() && w.Target.NZ > 1 {
		said.Warnf("the slab has fewer than %d slices, so the virtual pores are vertical cylinders; real, round pores of the same diameter are harder to find", pores.BallSlices)
	}
	slices.SortFunc(all, func(a, b pores.Pore) int { return cmp.Compare(a.Diameter, b.Diameter) })
	for i := range shown {
		p.shown = append(p.shown, all[(2*i+1)*len(all)/(2*shown)])
	}
	return p, s.Tell(said)
}

// test solves each trial with s, and leaves s holding the last trial's data.
// clean is the solution of data without virtual pores.
func (p virtualPores) test(ctx context.Context, s *solver.Solver, at solver.Parameters, data *ct.Projections, clean *ct.Volume) (PoreTest, error) {
	const patchSide = 19
	defer engine.ReportSteps(s, p.progress, len(p.trials)*s.Steps())()
	test := PoreTest{Samples: make([]PoreSample, len(p.shown))}
	var outcomes []pores.Outcome
	for _, trial := range p.trials {
		if err := s.SetData(solver.FromProjections(pores.FromViews(data, trial))); err != nil {
			return test, err
		}
		porous, err := solveTarget(ctx, s, at, p.window)
		if err != nil {
			return test, err
		}
		for _, pore := range trial {
			found := pore.Found(porous)
			if i := slices.Index(p.shown, pore); i >= 0 {
				test.Samples[i] = PoreSample{pore.Diameter, found, pore.Patch(porous, patchSide)}
			}
			if pore.Found(clean) { // this place reads as a pore even without one
				continue
			}
			outcomes = append(outcomes, pores.Outcome{Diameter: pore.Diameter, Found: found})
			test.LargestTriedMM = max(test.LargestTriedMM, pore.Diameter)
			if found {
				test.Found++
			}
		}
	}
	test.Tried = len(outcomes)
	if diameter, ok := pores.Smallest(outcomes); ok {
		test.SmallestMM = &diameter
	}
	return test, nil
}

// solveTarget solves, and crops the solution to the window's target.
func solveTarget(ctx context.Context, s *solver.Solver, at solver.Parameters, w window.Window) (*ct.Volume, error) {
	solution, err := s.Solve(ctx, settings.Only(s.Names(), at))
	if err != nil {
		return nil, err
	}
	return w.Crop(&ct.Volume{Grid: w.Padded, Data: solution.Volume.Data}), nil
}
