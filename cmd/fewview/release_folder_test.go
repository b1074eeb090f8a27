package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"fewview/ct"
	"fewview/formats"
	"fewview/internal/testdata/check"
)

// Each release's own binary wrote its stored files, while they were in this
// folder: see scripts/compat/store. Never write them again with a later one.
const recordedIn = "/tmp/fewview-release"

// firstRelease had only FISTA, and neither streaming nor .zarr. Every other
// release must have every file, so that a missing one fails and is not skipped.
const firstRelease = "d08aea3"

func laterReleases(t *testing.T) []string {
	t.Helper()
	return slices.DeleteFunc(releases(t), func(name string) bool { return name == firstRelease })
}

// A folder is where a test runs the program.
type folder struct {
	t    *testing.T
	path string
}

// releaseFolder returns a copy of a release's stored files.
func releaseFolder(t *testing.T, release string) folder {
	t.Helper()
	f := folder{t, t.TempDir()}
	check.OK(t, os.CopyFS(f.path, os.DirFS(filepath.Join(releasesFolder, release, "stored"))))
	for _, plan := range slices.Concat(f.glob("slabs/plan*.json"), f.glob("*/slabs/plan*.json")) {
		f.write(plan, bytes.ReplaceAll(f.read(plan), []byte(recordedIn), []byte(f.path)))
	}
	return f
}

func (f folder) glob(pattern string) []string {
	f.t.Helper()
	names := check.Must(fs.Glob(os.DirFS(f.path), filepath.Clean(pattern)))
	return names
}

// only returns the one file that matches.
func (f folder) only(pattern string) string {
	f.t.Helper()
	names := f.glob(pattern)
	if len(names) != 1 {
		f.t.Fatalf("%s matches %q; want one file", pattern, names)
	}
	return names[0]
}

func (f folder) read(name string) []byte {
	f.t.Helper()
	return check.Read(f.t, filepath.Join(f.path, name))
}

func (f folder) write(name string, content []byte) {
	f.t.Helper()
	check.OK(f.t, os.WriteFile(filepath.Join(f.path, name), content, 0o644))
}

func (f folder) command(line string) *exec.Cmd {
	command := exec.CommandContext(f.t.Context(), "fewview", strings.Fields(line)...)
	command.Dir = f.path
	return command
}

// fewview runs a command line, and returns what it prints with --json.
func (f folder) fewview(line string) []byte {
	f.t.Helper()
	command := f.command(line + " --json")
	var stderr bytes.Buffer
	command.Stderr = &stderr
	printed, err := command.Output()
	if err != nil {
		f.t.Fatalf("fewview %s: %v\n%s", line, err, &stderr)
	}
	return printed
}

// editJSON changes a file, and keeps the digits of the numbers that change leaves alone.
func (f folder) editJSON(name string, change func(document map[string]any)) {
	f.t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(f.read(name)))
	decoder.UseNumber()
	var document map[string]any
	check.OK(f.t, decoder.Decode(&document))
	change(document)
	text := check.Must(json.Marshal(document))
	f.write(name, text)
}

func (f folder) volume(name string) *ct.Volume {
	f.t.Helper()
	v, err := formats.ReadVolume(filepath.Join(f.path, name))
	check.OK(f.t, err)
	return v
}

// wantSameVolume compares by the relative distance.
func wantSameVolume(t *testing.T, got, want *ct.Volume, tolerance float64) {
	t.Helper()
	if got.Grid != want.Grid {
		t.Fatalf("the volume is on %+v, and the release's on %+v", got.Grid, want.Grid)
	}
	if distance := check.Distance(got.Data, want.Data); !(distance <= tolerance) {
		t.Errorf("the volume differs from the release's by %.2g, and may by %g", distance, tolerance)
	}
}

func decoded[T any](t *testing.T, text []byte) (value T) {
	t.Helper()
	check.OK(t, json.Unmarshal(text, &value))
	return value
}

// leaves returns every value of a JSON or YAML document under its dotted path.
func leaves(t *testing.T, text []byte) map[string]any {
	t.Helper()
	var document any
	check.OK(t, yaml.Unmarshal(text, &document))
	found := map[string]any{}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, item := range value {
				walk(path+"."+key, item)
			}
		case []any:
			for i, item := range value {
				walk(fmt.Sprintf("%s[%d]", path, i), item)
			}
		case int:
			found[path] = float64(value)
		default:
			found[path] = value
		}
	}
	walk("", document)
	return found
}

// wantWhole checks that every value of a stored file survives opening it.
func wantWhole[T any](f folder, name string, opened T) {
	f.t.Helper()
	text := check.Must(json.Marshal(opened))
	kept := leaves(f.t, text)
	for path, want := range leaves(f.t, f.read(name)) {
		if kept[path] != want {
			f.t.Errorf("%s: %s was %v, and opens as %v", name, path, want, kept[path])
		}
	}
}

// circumstantial are the lists that may be empty on another machine, or after a correction.
var circumstantial = []string{".warnings"}

// wantSameKeys checks that each key that the release printed is still printed,
// with the same type. Of a list, it looks at the first item.
func wantSameKeys(t *testing.T, printed, recorded []byte) {
	t.Helper()
	got, want := leaves(t, printed), leaves(t, recorded)
	for _, path := range slices.Sorted(maps.Keys(want)) {
		laterItem := strings.Count(path, "[") > strings.Count(path, "[0]")
		list, _, _ := strings.Cut(path, "[")
		if !laterItem && !slices.Contains(circumstantial, list) && reflect.TypeOf(got[path]) != reflect.TypeOf(want[path]) {
			t.Errorf("the release printed %s as %v, and now it is %v", path, want[path], got[path])
		}
	}
}
