package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
	"gonum.org/v1/gonum/floats/scalar"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/experiments"
	"fewview/formats"
	"fewview/pipeline"
)

// The release's own binary wrote the files under stored, while they were in
// recordedIn: see scripts/compat/record. Never write them again with a later one.
const (
	stored     = "testdata/release/stored"
	recordedIn = "/tmp/fewview-release"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A folder is where a test runs the program.
type folder struct {
	t    *testing.T
	path string
}

// releaseFolder returns a copy of the stored files.
func releaseFolder(t *testing.T) folder {
	t.Helper()
	t.Parallel()
	f := folder{t, t.TempDir()}
	must(t, os.CopyFS(f.path, os.DirFS(stored)))
	f.write("slabs/plan.json", bytes.ReplaceAll(f.read("slabs/plan.json"), []byte(recordedIn), []byte(f.path)))
	return f
}

func (f folder) read(name string) []byte {
	f.t.Helper()
	content, err := os.ReadFile(filepath.Join(f.path, name))
	must(f.t, err)
	return content
}

func (f folder) write(name string, content []byte) {
	f.t.Helper()
	must(f.t, os.WriteFile(filepath.Join(f.path, name), content, 0o644))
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

func (f folder) wantSameVolume(got, want string) {
	f.t.Helper()
	a, err := formats.ReadVolume(filepath.Join(f.path, got))
	must(f.t, err)
	b, err := formats.ReadVolume(filepath.Join(f.path, want))
	must(f.t, err)
	if a.Grid != b.Grid {
		f.t.Fatalf("%s is on %+v, and the release's on %+v", got, a.Grid, b.Grid)
	}
	var difference, norm float64
	for i, value := range b.Data {
		difference = math.Hypot(difference, float64(a.Data[i]-value))
		norm = math.Hypot(norm, float64(value))
	}
	if !(difference/norm <= 1e-5) {
		f.t.Errorf("%s differs from the release's by %.2g", got, difference/norm)
	}
}

func decoded[T any](t *testing.T, text []byte) (value T) {
	t.Helper()
	must(t, json.Unmarshal(text, &value))
	return value
}

// leaves returns every value of a JSON or YAML document under its dotted path.
func leaves(t *testing.T, text []byte) map[string]any {
	t.Helper()
	var document any
	must(t, yaml.Unmarshal(text, &document))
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
	text, err := json.Marshal(opened)
	must(f.t, err)
	kept := leaves(f.t, text)
	for path, want := range leaves(f.t, f.read(name)) {
		if kept[path] != want {
			f.t.Errorf("%s: %s was %v, and opens as %v", name, path, want, kept[path])
		}
	}
}

func TestReleaseFilesOpenWhole(t *testing.T) {
	f := releaseFolder(t)
	model, err := config.LoadModel(filepath.Join(f.path, "learned/model.yaml"))
	must(t, err)
	wantWhole(f, "learned/model.yaml", model)
	wantWhole(f, "learned/result.json", decoded[pipeline.Result](t, f.read("learned/result.json")))
	wantWhole(f, "compared/result.json", decoded[experiments.Summary](t, f.read("compared/result.json")))
	plan, err := cluster.Load(filepath.Join(f.path, "slabs"))
	must(t, err)
	wantWhole(f, "slabs/plan.json", plan)
	if c := plan.Config; c.Solver.Algorithm != config.AlgorithmFISTA || c.Scan.Mend != config.MendOff {
		t.Errorf("the plan runs %s with scan.mend %s; the release ran FISTA, and mended nothing", c.Solver.Algorithm, c.Scan.Mend)
	}
	_, err = config.Load(filepath.Join(f.path, "starter.yaml"), nil)
	must(t, err)
}

func TestReleaseModelGivesTheReleasesVolume(t *testing.T) {
	f := releaseFolder(t)
	f.fewview("reconstruct scan --model learned/model.yaml -o again.npy")
	f.wantSameVolume("again.npy", "from-model.npy")
}

// Only slab 1 is solved here, and a merge solves nothing: slab 0 has to be the release's.
func TestReleasePlanCarriesOnFromItsSavedSlab(t *testing.T) {
	f := releaseFolder(t)
	f.fewview("work slabs/plan.json --index 1")
	f.fewview("merge slabs/plan.json")
	f.wantSameVolume("merged.npy", "from-plan.npy")
}

const learnAsRecorded = "learn scan --truth scan/truth.npy --config quick.yaml --set learn.start=0.01 --work-dir evaluations -o again"

func TestReleaseEvaluationIsReused(t *testing.T) {
	f := releaseFolder(t)
	names, err := fs.Glob(os.DirFS(f.path), "evaluations/*.json")
	if err != nil || len(names) != 1 {
		t.Fatalf("found %v, %v; want one saved evaluation", names, err)
	}
	// A solve could not give this loss, so only the file can have.
	const marked = 12345.0
	evaluation := decoded[map[string]any](t, f.read(names[0]))
	evaluation["loss"] = marked
	text, err := json.Marshal(evaluation)
	must(t, err)
	f.write(names[0], text)

	result := decoded[pipeline.Result](t, f.fewview(learnAsRecorded+" --set learn.max_solves=1"))
	if loss := *result.Search[0].Loss; loss != marked {
		t.Errorf("the loss is %g: the saved evaluation was made again", loss)
	}
}

func TestReleaseSearchCarriesOnToTheReleasesLambda(t *testing.T) {
	f := releaseFolder(t)
	printed, recorded := f.fewview(learnAsRecorded), f.read("learned/result.json")
	got, want := decoded[pipeline.Result](t, printed), decoded[pipeline.Result](t, recorded)
	if !scalar.EqualWithinRel(*got.Lambda, *want.Lambda, 0.05) { // learn.tolerance
		t.Errorf("λ is %g, and the release found %g", *got.Lambda, *want.Lambda)
	}
	wantSameKeys(t, printed, recorded)
}

// wantSameKeys checks that each key that the release printed is still printed,
// with the same type. Of a list, it looks at the first item.
func wantSameKeys(t *testing.T, printed, recorded []byte) {
	t.Helper()
	got, want := leaves(t, printed), leaves(t, recorded)
	for _, path := range slices.Sorted(maps.Keys(want)) {
		laterItem := strings.Count(path, "[") > strings.Count(path, "[0]")
		if !laterItem && !strings.HasPrefix(path, ".warnings") && reflect.TypeOf(got[path]) != reflect.TypeOf(want[path]) {
			t.Errorf("the release printed %s as %v, and now it is %v", path, want[path], got[path])
		}
	}
}

func TestReleaseCommandsPrintTheReleasesKeys(t *testing.T) {
	lines, err := os.ReadFile(filepath.Join(stored, "printed/commands.txt"))
	must(t, err)
	for line := range strings.Lines(string(lines)) {
		name, _, _ := strings.Cut(line, " ")
		t.Run(name, func(t *testing.T) {
			f := releaseFolder(t)
			wantSameKeys(t, f.fewview(line), f.read("printed/"+name+".json"))
		})
	}
}
