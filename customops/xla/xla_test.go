package xla_test

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
)

func mustOpen(t *testing.T, o xla.Options) *xla.Runtime {
	t.Helper()
	r, err := xla.Open(t.Context(), o)
	check.OK(t, err)
	return r
}

func TestEachDeviceComputes(t *testing.T) {
	for _, device := range []string{xla.CPU, xla.Go} {
		r := mustOpen(t, xla.Options{Device: device})
		square := mlx.MustExecOnce(r.Backend, mlx.Square, float32(3))
		if r.Device != device || square.Value() != float32(9) {
			t.Errorf("asked for %s: 3² = %v on %s", device, square.Value(), r.Device)
		}
	}
}

func TestTheCPUIsSharedAndSharesItsBuffers(t *testing.T) {
	r := mustOpen(t, xla.Options{Device: xla.CPU})
	if r.Backend != xlatest.Backend(t) || r != mustOpen(t, xla.Options{Plugin: r.Plugin}) {
		t.Error("one plugin was opened twice")
	}
	if !r.Backend.HasSharedBuffers() {
		t.Error("the CPU does not share its buffers")
	}
}

func TestAPathMayHoldACommaAndSpaces(t *testing.T) {
	link := filepath.Join(t.TempDir(), "XLA, for fewview.so")
	check.OK(t, os.Symlink(mustOpen(t, xla.Options{Device: xla.CPU}).Plugin, link))
	if r := mustOpen(t, xla.Options{Plugin: link}); r.Plugin != link {
		t.Errorf("opened %s, want %s", r.Plugin, link)
	}
}

func TestWrongSettingsAreTheUsersFault(t *testing.T) {
	dir := t.TempDir()
	whole := check.Must(os.Open(mustOpen(t, xla.Options{Device: xla.CPU}).Plugin))
	defer whole.Close()
	head := check.Must(io.ReadAll(io.LimitReader(whole, 1<<20)))
	truncated := check.Write(t, dir, "truncated.so", head)
	for _, c := range []struct {
		options        xla.Options
		variable, want string
	}{
		{xla.Options{Device: "tpu"}, "", "use auto, cpu, cuda or go"},
		{xla.Options{Device: xla.CUDA, Plugin: "absent.so"}, "", ""},
		{xla.Options{Device: xla.CPU, Plugin: "xla_cuda_plugin.so"}, "", "names the CUDA plugin"},
		{xla.Options{Plugin: "absent.so"}, "other.so", "absent.so does not exist"},
		{xla.Options{}, "other.so", "$FEWVIEW_PLUGIN"},
		{xla.Options{Plugin: dir}, "", "is not a file"},
		{xla.Options{Plugin: truncated}, "", "is incomplete"},
		{xla.Options{Plugin: os.Args[0]}, "", "not a PJRT plugin"},
	} {
		t.Setenv(xla.PluginVariable, c.variable)
		_, err := xla.Open(t.Context(), c.options)
		if _, ok := errors.AsType[*ct.InputError](err); !ok || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want an input error with %q", c.options, err, c.want)
		}
	}
}

func TestOpeningPrintsNothing(t *testing.T) {
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestEachDeviceComputes$")
	child.Env = append(os.Environ(), xla.PluginVariable+"="+mustOpen(t, xla.Options{Device: xla.CPU}).Plugin)
	var stderr strings.Builder
	child.Stderr = &stderr
	if err := child.Run(); err != nil || stderr.Len() > 0 {
		t.Errorf("error %v, standard error %q", err, &stderr)
	}
}
