package solver_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
)

var smallTiles = device.Options{Threads: 2, Tiling: device.Tiling{Rows: 5, Lines: 7}}

// onDisk solves in a folder, and reads the volume back in two halves.
func (f fixture) onDisk(ctx context.Context, t *testing.T, folder, label string) ([]float32, error) {
	t.Helper()
	root := check.Must(os.OpenRoot(folder))
	defer root.Close()
	solution, err := f.SolveOnDisk(ctx, f.at, root, label)
	if err != nil {
		return nil, err
	}
	defer solution.Close()
	half := f.grid.NZ / 2
	top, bottom := check.Must(solution.Slices(ct.Span{End: half})), check.Must(solution.Slices(ct.Span{Start: half, End: f.grid.NZ}))
	return append(top.Data, bottom.Data...), nil
}

func TestASolveOnDiskGivesTheVolumeInMemory(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]setting{
		"thick":      {depth: 26},
		"thin, sum":  {depth: 5, regularizer: "huber-tv+l1"},
		"with field": {depth: 3, regularizer: "tgv", inner: 2},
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
		device.Must(os.RemoveAll(filepath.Join(folder, "state.json")))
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
