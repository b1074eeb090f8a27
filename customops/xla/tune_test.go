package xla_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"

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
