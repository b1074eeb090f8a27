package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/solver"
)

// PoreTest says how small a pore a reconstruction still shows. Virtual pores of
// known size are subtracted from the measured views, which are then reconstructed.
// A pore is found if any of its voxels reads under half of the material's attenuation.
type PoreTest struct {
	// SmallestMM is the diameter at which nine pores in ten are found. It is nil
	// if the part has no room for pores, or if that is above LargestTriedMM.
	SmallestMM     *float64 `json:"smallest_pore_mm"`
	LargestTriedMM float64  `json:"largest_pore_tried_mm"`
	Tried          int      `json:"pores_tried"`
	Found          int      `json:"pores_found"`
	// False counts the pores in the slab that its truth does not have. It is nil with no truth.
	False *int `json:"false_pores,omitempty"`
	// Samples are a few of the pores, from the smallest to the largest.
	Samples []PoreSample `json:"-"`
}

// PoreSample is one virtual pore, and the part of its slice around it.
type PoreSample struct {
	DiameterMM float64
	Found      bool
	Patch      *ct.Volume
}

// virtualPores are the pores to test in one slab. They are split into trials, of one solve each.
type virtualPores struct {
	window   prepared.Window
	material *pores.Material
	trials   [][]pores.Pore
	shown    []pores.Pore
}

// placePores places the pores where a reference shows solid material. The mask may be nil.
func (r *run) placePores(w prepared.Window, reference, mask *ct.Volume) virtualPores {
	const perTrial, trials, shown = 10, 20, 10 // a small part holds few pores in a trial, and so gets fewer in all
	p := virtualPores{window: w, material: pores.NewMaterial(reference, mask)}
	count := r.Config.Pores.Count
	p.trials = p.material.Trials(count, pores.TestSizes, max(count/perTrial, trials), r.Config.Seed)
	all := slices.Concat(p.trials...)
	if len(all) < pores.Fewest {
		r.warn("the part has too little solid material for virtual pores, so the smallest pore is not known; walls must be about 5 voxels thick, so " + r.finerAdvice())
		p.trials = nil
		return p
	}
	if p.material.Upright() && w.Target.NZ > 1 {
		r.warn(fmt.Sprintf("the slab has fewer than %d slices, so the virtual pores are vertical cylinders; real, round pores of the same diameter are harder to find", pores.BallSlices))
	}
	slices.SortFunc(all, func(a, b pores.Pore) int { return cmp.Compare(a.Diameter, b.Diameter) })
	for i := range shown {
		p.shown = append(p.shown, all[(2*i+1)*len(all)/(2*shown)])
	}
	return p
}

// planPoreTest adds the solves of a pore test to the plan, and returns the number of tile threads that memory allows.
func (r *run) planPoreTest(scan *prepared.Scan, w prepared.Window) (tileThreads int, err error) {
	// The host holds a truth, a mask, an FDK, the material and two solutions.
	const hostVolumes, poresPerSlice, fewestInTrial = 7, 8, 24
	facts, err := r.engine.Penalty(w.Padded)
	if err != nil {
		return 0, err
	}
	outline := r.outline(scan, w, facts)
	outline.Beside = hostVolumes*4*int64(max(w.Padded.Len(), w.Target.Len())) + outline.ProjectionBytes()
	outline = outline.Within(r.limit)
	if outline.SolveBytes() > r.limit {
		return 0, r.tooLarge("a slab for virtual pores", w.Padded, outline.SolveBytes(), r.coarserAdvice()+", or raise memory_limit")
	}
	solves := 2 + r.Config.Pores.Count/max(poresPerSlice*w.Target.NZ, fewestInTrial)
	r.addToPlan(w.Padded, r.voxelSteps(w.Padded, solves*outline.Solver.Iterations, outline.TileThreads), outline.SolveBytes())
	return outline.TileThreads, nil
}

// testPores solves each trial with s, and leaves s holding the last trial's data.
// clean is the solution of data without virtual pores.
func (r *run) testPores(ctx context.Context, p virtualPores, s *solver.Solver, at solver.Parameters, data *ct.Projections, clean *ct.Volume) (PoreTest, error) {
	const patchSide = 19
	defer r.reportSteps(s, "virtual pores", len(p.trials)*s.Steps())()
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
func solveTarget(ctx context.Context, s *solver.Solver, at solver.Parameters, w prepared.Window) (*ct.Volume, error) {
	solution, err := s.Solve(ctx, engine.Only(s.Names(), at))
	if err != nil {
		return nil, err
	}
	return w.Crop(&ct.Volume{Grid: w.Padded, Data: solution.Volume.Data}), nil
}

// checkPores does what pores.check asks, on one slab. With no truth, the slab's
// own reconstruction shows where the material is.
func (r *run) checkPores(ctx context.Context, scan *prepared.Scan, at *solver.Parameters) error {
	if !r.Config.Pores.Check {
		return nil
	}
	thick := *scan
	thick.LearnOnAtLeast(pores.Slices)
	w := thick.Window(thick.LearningSlab(thick.Wanted), 0)
	tileThreads, err := r.planPoreTest(scan, w)
	if err != nil || r.DryRun {
		return err
	}
	data, err := scan.Read(ctx, w)
	if err != nil {
		return err
	}
	s, err := r.engine.Solver(ctx, engine.Piece{Data: data, Grid: w.Padded, TileThreads: tileThreads})
	if err != nil {
		return err
	}
	defer s.Close()
	clean, err := solveTarget(ctx, s, *at, w)
	if err != nil {
		return err
	}
	test, err := r.testPores(ctx, r.placePores(w, clean, nil), s, *at, data, clean)
	r.result.Pores = &test
	return err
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
