//go:build gpu

package gpucompile

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/gomlx/gomlx/backends"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/solver"
)

var (
	packages = flag.String("packages", "../../../../.tools/cuda", "the `FOLDER` that pip has installed the CUDA plugin and ptxas into")

	cuda *compiler
	cpu  backends.Backend
)

func TestMain(m *testing.M) {
	flag.Parse()
	dumps, err := os.MkdirTemp("", "fewview-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dumps)
	if cuda, err = newCompiler(*packages, dumps); err != nil {
		log.Panic(err)
	}
	rt, err := xla.Open(context.Background(), xla.Options{Device: xla.CPU})
	if err != nil {
		log.Panic(err)
	}
	cpu = rt.Backend
	m.Run()
}

// A size is a cone-beam scan of 60 views, with the source four grid widths from the axis.
type size struct {
	name                        string
	side, slices, columns, rows int
}

var (
	paper  = size{"1400x1400x2", 1400, 2, 2000, 2}
	volume = size{"256x256x256", 256, 256, 256, 256}
)

// A job is a solver on a card.
type job struct {
	*solver.Solver
	card     *card
	outline  plan.Outline
	gradient config.Gradient
}

// A setup is an engine, and the gradient to take on it.
type setup struct {
	engine.Engine
	gradient config.Gradient
}

// outline takes settings with spaces between.
func (s size) outline(sets string) (plan.Outline, setup) {
	side := float64(s.side)
	pitch := 2 * side / float64(s.columns)
	geometry := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 4 * side, SourceToDetector: 8 * side,
		Detector: ct.Detector{Columns: s.columns, Rows: s.rows, ColumnPitch: pitch, RowPitch: pitch},
	}
	geometry.Angles = check.FullTurn(60)
	grid := ct.NewGrid(s.side, s.slices, 1)
	c := check.Must(config.Default().With(strings.Fields(sets)...))
	e := engine.Engine{
		Runtime: &xla.Runtime{Backend: &card{Backend: cpu, compiler: cuda, programs: map[string]figures{}}, Device: xla.CUDA},
		Recipe:  settings.RecipeOf(c),
	}
	return plan.Outline{Geometry: geometry, Grid: grid, Solver: e.Steps(geometry, grid), Penalty: check.Must(e.Penalty(grid)), TileThreads: 1}, setup{e, c.Gradient}
}

func open(t *testing.T, o plan.Outline, e setup) job {
	data := ct.NewProjections(o.Geometry)
	data.Data[0] = 1
	s := check.Must(e.NewSolver(t.Context(), engine.Piece{Data: data, Grid: o.Grid}))
	t.Cleanup(s.Close)
	return job{s, e.Runtime.Backend.(*card), o, e.gradient}
}

func (j job) differentiate(t *testing.T) {
	loss := solver.Truth(solver.FromVolume(ct.NewVolume(j.outline.Grid)))
	check.Must(j.Gradient(t.Context(), solver.Parameters{Lambda: 1}, loss, settings.Method(j.gradient)))
}

// Budgets.
const (
	pairLaunches    = 2000
	pairBytesMoved  = 25e9
	programLaunches = 60
	// A plan is at least XLA's figure, and at most so many times it.
	planExcess = 1.25
)

func (j job) check(t *testing.T, planned int64, excess float64) {
	t.Helper()
	peak := j.card.peak
	t.Logf("XLA %v, planned %v (%.2f times)", config.Bytes(peak), config.Bytes(planned), float64(planned)/float64(peak))
	if planned < peak || float64(planned) > excess*float64(peak) {
		t.Errorf("the plan must be from 1 to %g times XLA's figure", excess)
	}
	for name, f := range j.card.programs {
		if name != "project" && name != "backproject" && f.launches > programLaunches && j.outline.Penalty.Local && j.outline.Solver.InnerIterations <= 5 {
			t.Errorf("%q takes %d launches, over the budget of %d", name, f.launches, programLaunches)
		}
	}
}

func eachSize(t *testing.T, test func(*testing.T, size)) {
	for _, s := range []size{paper, volume} {
		t.Run(s.name, func(t *testing.T) { test(t, s) })
	}
}

const (
	fista = "solver.algorithm=fista solver.iterations=140 "
	fast  = "solver.algorithm=primal-dual solver.iterations=20 "
)

func TestSolves(t *testing.T) {
	eachSize(t, func(t *testing.T, s size) {
		for name, sets := range map[string]string{
			"primal-dual": fast, "weighted": fast + "data_term=weighted solver.upper_bound=1",
			"fista": fista, "gp": fista + "solver.prox=gp", "fgp": fista + "solver.prox=fgp",
			"condat-vu": "solver.algorithm=condat-vu solver.iterations=20",
		} {
			t.Run(name, func(t *testing.T) {
				o, e := s.outline(sets)
				j := open(t, o, e)
				var before, step work
				fetches := []int{j.card.fetches}
				j.OnStep = func() {
					step = j.card.done
					step.add(before, -1)
					before, fetches = j.card.done, append(fetches, j.card.fetches)
				}
				check.Must(j.Solve(t.Context(), solver.Parameters{Lambda: 1}))
				j.check(t, o.CardSolveBytes(), planExcess)
				if fetches[10] != fetches[0] {
					t.Errorf("the first 10 steps made %d copies to the host", fetches[10]-fetches[0])
				}

				pair := j.card.programs["project"].work
				pair.add(j.card.programs["backproject"].work, 1)
				t.Logf("a step: %d launches, %.1f GB moved; its projector pair: %d, %.1f GB", step.launches, float64(step.moved)/1e9, pair.launches, float64(pair.moved)/1e9)
				if pair.launches == 0 || pair.launches > pairLaunches || pair.moved > pairBytesMoved {
					t.Errorf("the budget of a pair is %d launches and %g GB", pairLaunches, pairBytesMoved/1e9)
				}
			})
		}
	})
}

// gradients gives the settings of every method and tape.
func gradients() map[string]string {
	all := map[string]string{
		"finite": "gradient.method=finite", "forward": "gradient.method=forward",
		"assisted norms": "gradient.method=assisted gradient.tape=inner gradient.keep_norm=true",
	}
	for _, method := range []string{"assisted", "automatic"} {
		for name, tape := range map[string]string{
			"outer": "outer", "inner": "inner", "binomial": "binomial gradient.checkpoints=6",
			"outer float16": "outer gradient.precision=float16", "inner float16": "inner gradient.precision=float16",
		} {
			all[method+" "+name] = fmt.Sprintf("gradient.method=%s gradient.tape=%s", method, tape)
		}
	}
	return all
}

func TestGradients(t *testing.T) {
	eachSize(t, func(t *testing.T, s size) {
		for algorithmName, algorithm := range map[string]string{"fista": fista, "primal-dual": fast} {
			for name, gradient := range gradients() {
				t.Run(algorithmName+" "+name, func(t *testing.T) {
					o, e := s.outline(algorithm + gradient)
					j := open(t, o, e)
					j.differentiate(t)
					working, taped := o.CardGradientBytes(e.gradient)
					j.check(t, working+taped, planExcess)
				})
			}
		}
	})
}

// The plan must hold for other problems too, though it may be further above them.
func TestOtherProblemsKeepToThePlan(t *testing.T) {
	small := size{"", 128, 128, 128, 128}
	for name, c := range map[string]struct {
		size
		sets string
	}{
		"anisotropic TV":     {small, "regularizer.kind=anisotropic-tv"},
		"Huber TV":           {small, "regularizer.kind=huber-tv"},
		"a sum":              {small, "regularizer.kind=tv+l1"},
		"TGV":                {small, "regularizer.kind=tgv"},
		"shearlets":          {small, "regularizer.kind=shearlet"},
		"ten inner steps":    {small, "solver.inner_iterations=10"},
		"a binned grid":      {size{"", 128, 128, 512, 512}, ""},
		"a slab to learn on": {size{"", 512, 16, 512, 20}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			o, e := c.outline(fast + "gradient.method=forward " + c.sets)
			j := open(t, o, e)
			check.Must(j.Solve(t.Context(), solver.Parameters{Lambda: 1}))
			j.check(t, o.CardSolveBytes(), 2)
			j.differentiate(t)
			working, _ := o.CardGradientBytes(e.gradient)
			j.check(t, working, 2)
		})
	}
}

func TestThePapersGradientFitsFourGigabytes(t *testing.T) {
	o, e := paper.outline(fista + "gradient.method=assisted")
	o.Card = xla.UsableShare * 4e9
	chosen := check.Must(o.PlanGradient(e.gradient, 16<<30, ""))
	working, taped := o.CardGradientBytes(chosen.Gradient)
	t.Logf("%s: %v", settings.Describe(chosen.Gradient), config.Bytes(working+taped))
	if chosen.Gradient.Tape != config.TapeOuter || working+taped > o.Card {
		t.Error("the outer tape should fit on the card, whole")
	}
}

// On a card that holds only the working part, the whole tape must wait on the host.
func TestAShortCardIsNotOverfilled(t *testing.T) {
	for name, sets := range map[string]string{
		"fista":    fista + "gradient.tape=outer",
		"fast":     fast + "gradient.tape=outer",
		"float16":  fast + "gradient.tape=inner gradient.precision=float16",
		"binomial": fast + "gradient.tape=binomial gradient.checkpoints=6",
	} {
		t.Run(name, func(t *testing.T) {
			o, e := paper.outline(sets + " gradient.method=assisted solver.iterations=8")
			working, taped := o.CardGradientBytes(e.gradient)
			e.Runtime.Memory = working
			j := open(t, o, e)
			j.differentiate(t)
			if j.card.peak > working || taped == 0 {
				t.Errorf("the peak is %v on a card of %v", config.Bytes(j.card.peak), config.Bytes(working))
			}
		})
	}
}
