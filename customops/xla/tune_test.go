package xla_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops/xla"
)

// The test runs itself in a new process, since tuning cannot be undone.
func TestOnlyTuneProcessChangesTheFlags(t *testing.T) {
	const own = "--xla_cpu_prefer_vector_width=128"
	if os.Getenv("XLA_FLAGS") != own {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "XLA_FLAGS="+own)
		if output, err := child.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, output)
		}
		return
	}
	mustOpen(t, xla.Options{Device: xla.CPU})
	if flags := os.Getenv("XLA_FLAGS"); flags != own {
		t.Errorf("Open changed the flags to %q", flags)
	}
	xla.TuneProcess()
	xla.TuneProcess()
	if flags := os.Getenv("XLA_FLAGS"); strings.Count(flags, "fast_min_max") != 1 || !strings.HasSuffix(flags, own) {
		t.Errorf("the flags are %q; want the defaults once, and the user's last", flags)
	}
}

// XLA's dump shows which emitters it used: only the newer ones write MLIR.
func TestTheOlderEmittersAreOnlyForTheNativeProjector(t *testing.T) {
	if native, isChild := os.LookupEnv("TEST_NATIVE_PROJECTOR"); isChild {
		xla.TuneProcess()
		before := os.Getenv("XLA_FLAGS")
		r := mustOpen(t, xla.Options{Device: xla.CPU, NativeProjector: native == "true"})
		if after := os.Getenv("XLA_FLAGS"); after != before {
			t.Errorf("Open left the flags as %q", after)
		}
		mlx.MustExecOnce(r.Backend, func(x *mlx.Node) *mlx.Node { return mlx.Sqrt(mlx.Add(x, x)) }, []float32{2, 8})
		return
	}
	for _, native := range []bool{false, true} {
		dump := t.TempDir()
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "XLA_FLAGS=--xla_dump_to="+dump, "TEST_NATIVE_PROJECTOR="+strconv.FormatBool(native))
		if output, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		mlir, _ := filepath.Glob(filepath.Join(dump, "*kernel_module*.mlir"))
		if older := len(mlir) == 0; older != native {
			t.Errorf("with NativeProjector %v, XLA wrote the MLIR files %q", native, mlir)
		}
	}
}
