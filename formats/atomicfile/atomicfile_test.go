package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
)

func writing(content string, then error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return errors.Join(err, then)
	}
}

func TestFailureLeavesTheEarlierFileAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "folder", "out.txt")
	check.OK(t, Write(path, writing("first", nil)))
	broken := errors.New("broken")
	if err := Write(path, writing(strings.Repeat("x", 1<<17), broken)); !errors.Is(err, broken) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v, want the cause and the path", err)
	}
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) != 1 || string(check.Read(t, path)) != "first" {
		t.Errorf("the folder holds %v, and the file %.20q", entries, check.Read(t, path))
	}
}

func TestPermissionsAndLinksAreOrdinary(t *testing.T) {
	dir := t.TempDir()
	mode := func(path string) os.FileMode {
		info, err := os.Stat(path)
		check.OK(t, err)
		return info.Mode()
	}
	plain, path, link := check.Write(t, dir, "plain", ""), filepath.Join(dir, "out"), filepath.Join(dir, "link")
	check.OK(t, Write(path, writing("first", nil)))
	if mode(path) != mode(plain) {
		t.Errorf("the mode is %v, want %v", mode(path), mode(plain))
	}
	check.OK(t, errors.Join(os.Chmod(path, 0o640), os.Symlink(path, link), Write(link, writing("second", nil))))
	if got := string(check.Read(t, path)); got != "second" || mode(path) != 0o640 {
		t.Errorf("through a link, the file became %q with mode %v", got, mode(path))
	}
}

func TestBadPathsAreTheInputsFault(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{"", dir, dir + "/new/", filepath.Join(check.Write(t, dir, "file", ""), "out")} {
		check.Refused(t, Write(path, writing("", nil)), path)
	}
}
