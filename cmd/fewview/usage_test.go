package main

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

// measurePeak runs fewview, and writes the system's figure for its peak memory to the file "peak".
// That figure starts at the parent's, so the parent must be a process as small as this one.
func measurePeak() {
	child := exec.Command("fewview", os.Args[1:]...)
	child.Stdout = os.Stdout
	child.Stderr = os.Stderr
	if child.Run() != nil {
		os.Exit(1)
	}
	kibibytes := child.ProcessState.SysUsage().(*syscall.Rusage).Maxrss
	if os.WriteFile("peak", fmt.Append(nil, kibibytes<<10), 0o644) != nil {
		os.Exit(1)
	}
}

func (f folder) bytesUnder(name string) (total int64) {
	check.OK(f.t, filepath.Walk(filepath.Join(f.path, name), func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			total += info.Size()
		}
		return err
	}))
	return total
}

func TestPeakMemoryAndPlannedDiskCoverTheWholeCommand(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux gives the peak")
	}
	t.Parallel()
	f := folder{t: t, path: t.TempDir()}
	f.fewview("simulate -o scan --views 11 --set simulate.columns=160 --set simulate.rows=160")
	f.write("small.yaml", []byte("{simulate: {columns: 32, rows: 8, views: 40}, learn: {max_solves: 1}, pores: {count: 30}}"))
	const quick = " --threads 2 --set solver.algorithm=primal-dual --set solver.iterations=2 --json"
	for _, c := range []struct{ line, output, resultFile string }{
		{"reconstruct scan --lambda 0.02 --memory-limit 360MiB -o streamed/v.npy", "streamed", ""},
		{"reconstruct scan --lambda 0.02 --memory-limit 360MiB --truth scan/truth.nrrd -o scored/v.npy", "scored", ""},
		{"reconstruct scan --lambda 0.02 --bin 4 -o binned/v.npy", "binned", ""},
		{"learn --config small.yaml -o learned", "learned", "learned/result.json"},
		{"views --config small.yaml --counts 9 -o views", "views", "views/result.json"},
		{"run small.yaml -o run", "", "run/result.json"},
	} {
		command := exec.CommandContext(t.Context(), "measure-peak", strings.Fields(c.line+quick)...)
		command.Dir = f.path
		printed, err := command.Output()
		if err != nil {
			t.Fatalf("%s: %v", c.line, err)
		}
		r := decoded[pipeline.Result](t, printed)
		const printing = 4 << 20
		if peak := decoded[int64](t, f.read("peak")); peak > r.PeakResidentBytes+printing || peak > r.Plan.Bytes {
			t.Errorf("%s planned %d MiB, printed %d and took %d", c.line, r.Plan.Bytes>>20, r.PeakResidentBytes>>20, peak>>20)
		}
		if c.resultFile != "" && decoded[pipeline.Result](t, f.read(c.resultFile)).PeakResidentBytes != r.PeakResidentBytes {
			t.Errorf("%s wrote another peak than it printed", c.line)
		}
		if c.output != "" && f.bytesUnder(c.output) > r.Plan.DiskBytes {
			t.Errorf("%s planned %d bytes of disk and wrote %d", c.line, r.Plan.DiskBytes, f.bytesUnder(c.output))
		}
	}
}
