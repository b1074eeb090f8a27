package atomicfile

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"fewview/internal/testdata/check"
)

const writerVariable = "ATOMICFILE_TEST_WRITE_IN"

// TestMain is also the process that starts to write, and waits to be killed.
func TestMain(m *testing.M) {
	dir := os.Getenv(writerVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	file, fileErr := Create(filepath.Join(dir, "out.tif"))
	folder, folderErr := CreateFolder(filepath.Join(dir, "out.zarr"))
	fmt.Println(fileErr, folderErr)
	_, _ = io.ReadAll(os.Stdin)
	file.Discard()
	folder.Discard()
}

func TestLeftoversGoOnlyOnceTheirWriterIsDead(t *testing.T) {
	dir := t.TempDir()
	check.Write(t, dir, ".out.tif2", "the user's")
	writer := exec.Command(os.Args[0])
	writer.Env = append(os.Environ(), writerVariable+"="+dir)
	stdin, err := writer.StdinPipe()
	check.OK(t, err)
	defer stdin.Close()
	stdout, err := writer.StdoutPipe()
	check.OK(t, err)
	check.OK(t, writer.Start())
	if line, _ := bufio.NewReader(stdout).ReadString('\n'); line != "<nil> <nil>\n" {
		t.Fatalf("the writer says %q", line)
	}
	writeBoth := func(want int) {
		t.Helper()
		check.OK(t, Write(filepath.Join(dir, "out.tif"), writing("whole", nil)))
		folder, err := CreateFolder(filepath.Join(dir, "out.zarr"))
		check.OK(t, err)
		check.OK(t, folder.Commit())
		if entries, _ := os.ReadDir(dir); len(entries) != want {
			t.Errorf("the folder holds %v, want %d entries", entries, want)
		}
	}
	writeBoth(5)
	check.OK(t, writer.Process.Kill())
	_ = writer.Wait() // it was killed
	writeBoth(3)
}
