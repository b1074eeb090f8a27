package main

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"fewview/pipeline"
)

// The peak is the system's figure for a process of its own, with XLA's usual compiler.
func TestJobsKeepToTheirPlannedMemory(t *testing.T) {
	t.Parallel()
	f := folder{t: t, path: t.TempDir()}
	f.write("small.yaml", []byte("{lambda: 0.02, simulate: {columns: 32, views: 12}}"))
	f.write("large.yaml", []byte("{lambda: 0.02, simulate: {columns: 160, rows: 160, views: 12, phantom: rod}, solver: {algorithm: primal-dual, iterations: 2}}"))
	for _, line := range []string{
		// Beside the graph projector, compiling takes the most memory. Plans always allow for that.
		"gradient --config small.yaml --set solver.inner_iterations=15 --set solver.iterations=2 --set projector=graph",
		"reconstruct --config large.yaml -o volume.npy",
		"reconstruct --config large.yaml -o volume.npy --memory-limit 400MiB",
	} {
		command := f.command(line + " --json")
		command.Env = append(os.Environ(), "XLA_FLAGS=")
		printed, err := command.Output()
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		if r := decoded[pipeline.Result](t, printed); r.PeakResidentBytes > r.Plan.Bytes || r.PeakResidentBytes < r.Plan.Bytes/2 {
			t.Errorf("%s planned %d MiB and took %d", line, r.Plan.Bytes>>20, r.PeakResidentBytes>>20)
		}
	}

	printed, err := f.command("reconstruct --config small.yaml --dry-run --memory-limit 1GiB --set solver.inner_iterations=1000").CombinedOutput()
	if err == nil || !bytes.Contains(printed, []byte("solver.inner_iterations")) {
		t.Errorf("a thousand inner steps, which take gigabytes to compile, gave %v: %s", err, strings.TrimSpace(string(printed)))
	}
}
