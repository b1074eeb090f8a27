package cluster

import (
	"path/filepath"
	"strings"
	"testing"

	"fewview/config"
	"fewview/internal/testdata/check"
)

func TestEveryInputOutsideTheMountGetsANote(t *testing.T) {
	c, err := config.Default().With("work_dir=/data/work", "truths=/data/truth.npy", "scan.bad_pixels=/maps/bad.tif",
		"experiment.matrix={scans: [/data/scan, /archive/scan]}")
	check.OK(t, err)
	notes, err := Plan{Tasks: 2, Config: c}.WriteKubernetes(filepath.Join(t.TempDir(), "job.yaml"), Resources{})
	if err != nil || len(notes) != 2 || !strings.Contains(notes[0], "/maps/bad.tif") || !strings.Contains(notes[1], "/archive/scan") {
		t.Errorf("got %q, %v", notes, err)
	}
}
