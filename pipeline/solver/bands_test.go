package solver_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/solver"
)

var smallTiles = device.Options{Threads: 2, Tiling: device.Tiling{Rows: 5, Lines: 7}}

func (f fixture) onDisk(ctx context.Context, t *testing.T, folder, label string) ([]float32, error) {
	t.Helper()
	root := check.Must(os.OpenRoot(folder))
	defer root.Close()
	solution, err := f.SolveOnDisk(ctx, f.at, root, label)
	if err != nil {
		return nil, err
	}
	return f.readBack(solution), nil
}

// readBack reads a volume in two halves, and closes it.
func (f fixture) readBack(solution *solver.DiskSolution) []float32 {
	defer solution.Close()
	half := f.grid.NZ / 2
	top, bottom := check.Must(solution.Slices(ct.Span{End: half})), check.Must(solution.Slices(ct.Span{Start: half, End: f.grid.NZ}))
	return append(top.Data, bottom.Data...)
}

func TestASolveOnDiskGivesTheVolumeInMemory(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]setting{
		"thick, in XLA": {depth: 25, regularizer: "tgv", inner: 2},
		"thick":         {depth: 26},
		"thin, sum":     {depth: 5, regularizer: "huber-tv+l1"},
		"with field":    {depth: 3, regularizer: "tgv", inner: 2},
	} {
		s.fast, s.size, s.options = true, 40, smallTiles
		f := newFixture(t, s)
		if d := check.Distance(check.Must(f.onDisk(t.Context(), t, t.TempDir(), "a")), f.solve(t)); !(d < 1e-4) {
			t.Errorf("%s: the two differ by %g", name, d)
		}
	}
	if _, err := newFixture(t, setting{fast: true, regularizer: "shearlet"}).onDisk(t.Context(), t, t.TempDir(), "a"); err == nil {
		t.Error("a regularizer that does not run in tiles was streamed")
	}
}

func TestASolveOnDiskCarriesOnOnlyFromSoundState(t *testing.T) {
	t.Parallel()
	f, folder := newFixture(t, setting{fast: true, size: 24, depth: 24, steps: 6, inner: 1, options: smallTiles}), t.TempDir()
	want := check.Must(f.onDisk(t.Context(), t, t.TempDir(), "a"))
	// Steps at another λ would show in the result, so they tell whether the state was used.
	interruptAt := func(lambda float64) {
		ctx, cancel := context.WithCancel(t.Context())
		other, steps := f, 0
		other.at.Lambda = lambda
		f.OnStep = func() {
			if steps++; steps == 4 {
				cancel()
			}
		}
		device.Must(errors.Join(os.RemoveAll(folder), os.Mkdir(folder, 0o777)))
		if _, err := other.onDisk(ctx, t, folder, "a"); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v, want an interruption", err)
		}
		f.OnStep = nil
	}
	for _, c := range []struct {
		what, label string
		lambda      float64
		damage      func()
		same        bool
	}{
		{"the same job", "a", f.at.Lambda, func() {}, true},
		{"marked state", "a", 9 * f.at.Lambda, func() {}, false},
		{"another label", "b", 9 * f.at.Lambda, func() {}, true},
		{"a torn manifest", "a", 9 * f.at.Lambda, func() { check.OK(t, os.Truncate(filepath.Join(folder, "state.json"), 50)) }, false},
		{"lost views", "a", 9 * f.at.Lambda, func() {
			for _, name := range check.Glob(t, filepath.Join(folder, "views-*")) {
				check.OK(t, os.Truncate(name, 4096))
			}
		}, true},
		{"a lost page", "a", 9 * f.at.Lambda, func() {
			files := check.Must(filepath.Glob(filepath.Join(folder, "volume-*")))
			file := check.Must(os.OpenFile(files[len(files)-1], os.O_WRONLY, 0))
			defer file.Close()
			check.Must(file.WriteAt(make([]byte, 4096), 6*4096))
		}, true},
	} {
		interruptAt(c.lambda)
		c.damage()
		if got := check.Must(f.onDisk(t.Context(), t, folder, c.label)); slices.Equal(got, want) != c.same {
			t.Errorf("after %s, the volume differs by %g", c.what, check.Distance(got, want))
		}
	}
}

// impatient is cancelled once it has been asked so many times.
type impatient struct {
	context.Context //nolint:containedctx // it is one
	left            atomic.Int64
}

func (c *impatient) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

// A solve asks its context before each band, so these interruptions fall inside steps, in the coarse start and in the fine ones.
func TestInterruptionsAnywhereLoseLessThanAStep(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{fast: true, size: 34, depth: 48}).with(t, func(p *solver.PrimalDual) { p.Steps, p.FineSteps, p.Inner = 4, 4, 2 })
	want, folder := check.Must(f.onDisk(t.Context(), t, t.TempDir(), "a")), t.TempDir()
	// With so little patience it ends only if each run keeps most of what it has done. Writing the fine start asks for each row.
	for run, patience := 0, int64(11); ; run++ {
		ctx := &impatient{Context: t.Context()}
		ctx.left.Store(patience)
		got, err := f.onDisk(ctx, t, folder, "a")
		if err == nil {
			if run < 5 || !slices.Equal(got, want) {
				t.Errorf("after %d interruptions, the volume differs by %g", run, check.Distance(got, want))
			}
			return
		}
		if !errors.Is(err, context.Canceled) || run > 60 {
			t.Fatalf("run %d: %v", run, err)
		}
		_, fineUnbegun := os.Stat(filepath.Join(folder, "state.json"))
		if patience = 11; fineUnbegun != nil && run > 6 {
			patience = 4*34 + 2*int64(run)
		}
	}
}

func TestTheStateTakesTenBytesAVoxel(t *testing.T) {
	t.Parallel()
	f, folder := newFixture(t, setting{fast: true, size: 200, depth: 32, steps: 2, inner: 5}), t.TempDir()
	check.Must(f.onDisk(t.Context(), t, folder, "a"))
	bytes := int64(0)
	for _, name := range check.Glob(t, filepath.Join(folder, "volume-*")) {
		bytes += check.Must(os.Stat(name)).Size()
	}
	if perVoxel := float64(bytes) / float64(f.grid.Len()); perVoxel < 7 || perVoxel > 10 {
		t.Errorf("it takes %.1f", perVoxel)
	}
}

func TestAHullIsTheSupportThatTheGraphWouldTake(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		f := newFixture(t, setting{
			fast: true, size: 20 + random.IntN(15), depth: 24 + random.IntN(50), steps: 6, inner: 1 + random.IntN(5),
			regularizer: []string{"tv", "anisotropic-tv"}[seed%2], options: smallTiles,
		})
		// Blocks of 3 × 3 columns, some empty, with spans that may touch either end. Whole bands of rows are empty too.
		g, spans := f.grid, make([]ct.Span, 12*12)
		for i := range spans {
			if i/12 < 2 || i/12 > 5 {
				spans[i] = ct.Span{Start: random.IntN(g.NZ) - 9, End: random.IntN(g.NZ) + 9}
			}
		}
		hull := func(row, column int) ct.Span { return spans[row/3*12+column/3] }
		graph, support := f, ct.NewVolume(g)
		for row := range g.NY {
			for column := g.Supported(row).Start; column < g.Supported(row).End; column++ {
				for slice := max(hull(row, column).Start, 0); slice < min(hull(row, column).End, g.NZ); slice++ {
					support.Row(slice, row)[column] = 1
				}
			}
		}
		graph.problem.Operator, graph.problem.Support = inXLA{f.problem.Operator}, solver.FromVolume(support)
		got := f.readBack(check.Must(f.SolveInBands(t.Context(), f.at, solver.Bands{Hull: hull})))
		if d := check.Distance(got, graph.reopen(t).solve(t)); !(d < 1e-4) {
			t.Errorf("seed %d: the volumes differ by %g", seed, d)
		}
	}
}

func TestABoxOfASolutionMayPassItsSides(t *testing.T) {
	t.Parallel()
	for _, depth := range []int{5, 26} {
		f := newFixture(t, setting{fast: true, depth: depth, steps: 2})
		solution := check.Must(f.SolveInBands(t.Context(), f.at, solver.Bands{}))
		box := &ct.Volume{Grid: ct.Grid{NX: 20, NY: 9, NZ: 30}, Data: slices.Repeat([]float32{7}, 20*9*30)}
		check.OK(t, solution.Fill(solver.FromVolume(box), -2, 10, -1))
		whole := &ct.Volume{Grid: f.grid, Data: f.readBack(solution)}
		for i, got := range box.Data {
			want := float32(0)
			if z, y, x := i/180-2, i/20%9+10, i%20-1; z >= 0 && z < depth && y < 16 && x >= 0 && x < 16 {
				want = whole.At(z, y, x)
			}
			if got != want {
				t.Fatalf("%d slices: voxel %d is %g, want %g", depth, i, got, want)
			}
		}
		if _, err := solution.Slices(ct.Span{End: 1}); err == nil {
			t.Error("a closed solution was read")
		}
	}
}
