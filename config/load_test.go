package config

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"fewview/internal/testdata/check"
)

func saveYAML(t *testing.T, text string) string {
	t.Helper()
	return check.Write(t, t.TempDir(), "job.yaml", text)
}

func mustLoad(t *testing.T, text string, sets ...string) Config {
	t.Helper()
	c, err := Load(saveYAML(t, text), sets)
	check.OK(t, err)
	return c
}

func wantFault(t *testing.T, err error, want string) {
	t.Helper()
	if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v\nwant an *Error with %q", err, want)
	}
}

func TestEmptyFilesAndTheStarterGiveTheDefaults(t *testing.T) {
	for _, text := range []string{"", "# nothing\n", "---\n", "solver:\n", string(Starter()), string(Default().YAML())} {
		if got := mustLoad(t, text); !reflect.DeepEqual(got, Default()) {
			t.Errorf("%q gave\n%s", clip(text), got.YAML())
		}
	}
	if want := (Solver{Algorithm: AlgorithmAuto, Iterations: 140, InnerIterations: 5, Prox: ProxCV}); Default().Solver != want {
		t.Errorf("the default solver is %+v", Default().Solver)
	}
}

func TestSetsOverrideTheFile(t *testing.T) {
	got := mustLoad(t, `
lambda: 1e-5
memory_limit: 1.5 GiB
scan: {views: 60, align: yes}
solver.iterations: 1e2
regularizer: {kind: huber-tv, parameters: {delta: 0.1, z: 2}}
`, "scan.views=all", "lambda=1", "lambda=0", "regularizer.parameters.z=3", "learn.region=0,1, -2,2,0,1.5",
		"output=a: b #1=[2].npy", "scans=x, y", "truths=[t, 'u, v']", "experiment.name=null")
	want := Default()
	want.Lambda, want.MemoryLimit, want.Scan.Align, want.Solver.Iterations = Set(0.0), Set[Bytes](3<<29), true, 100
	want.Solver.Algorithm = AlgorithmFISTA
	want.Regularizer = Regularizer{"huber-tv", map[string]float64{"delta": 0.1, "z": 3}}
	want.Learn.Region = []float64{0, 1, -2, 2, 0, 1.5}
	want.Output, want.Scans, want.Truths, want.Experiment.Name = "a: b #1=[2].npy", []string{"x, y"}, []string{"t", "u, v"}, "null"
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got\n%s\nwant\n%s", got.YAML(), want.YAML())
	}
	if _, err := got.With("regularizer.parameters.z=4"); err != nil || got.Regularizer.Parameters["z"] != 3 {
		t.Errorf("With changed its receiver, or failed: %v", err)
	}
}

func TestPathsAreRelativeToTheirFile(t *testing.T) {
	t.Setenv("HOME", "/home/me")
	file := saveYAML(t, "scans: [a, /b, ~/c]\nexperiment: {matrix: {model: [m]}}")
	c, err := Load(file, []string{"output=out"})
	check.OK(t, err)
	dir := filepath.Dir(file)
	got := fmt.Sprint(c.Scans, c.Experiment.Matrix[0].Values, c.Output)
	if want := fmt.Sprintf("[%s/a /b /home/me/c] [%s/m]out", dir, dir); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	t.Chdir(dir)
	if c, err = c.AbsolutePaths(); err != nil || c.Output != filepath.Join(dir, "out") {
		t.Errorf("the absolute output is %s, %v", c.Output, err)
	}
}

func TestFaultsInAFileAreNamed(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 10; i++ {
		bomb += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 8))
	}
	for text, want := range map[string]string{
		"seed: 2\nlamda: 1":                          `job.yaml:2: unknown key "lamda"; did you mean lambda?`,
		"lambda: 1\nLambda: 2":                       `unknown key "Lambda"; did you mean lambda?`,
		"lambda: 1\nlambda: 2":                       "job.yaml:2: lambda: it is also set on line 1",
		"scan.bin: 1\nscan: {bin: 2}":                "scan.bin: it is also set",
		"iterations: 5":                              "did you mean solver.iterations?",
		"solver: {inner-iterations: 5}":              "did you mean solver.inner_iterations?",
		"fdk: {zzz: 1}":                              "the keys here are window",
		"lambda: 0,001":                              `lambda: expected a finite number or auto, not "0,001"; write numbers with a decimal point`,
		"learn: {start: 0,001}":                      "decimal point",
		"experiment: {matrix: {lambda: [0,01]}}":     "decimal point",
		"lambda: .nan":                               "lambda: expected a finite number",
		"lambda: 1e999":                              "lambda: expected a finite number",
		"lambda: -1":                                 "lambda: -1 is too small",
		"lambda:1":                                   "a space after the colon",
		"scan: {views: 2.5}":                         "scan.views: expected a whole number or all",
		"scan: {bin: }":                              "not nothing",
		"seed: -1":                                   "a whole number from 0",
		"memory_limit: lots":                         "a size such as 4GiB",
		"memory_limit: 4":                            "4B is too small",
		"gradient: {method: asisted}":                "did you mean assisted?",
		"regularizer: tv":                            "regularizer: expected lines of",
		"regularizer: {kind: }":                      "may not be empty",
		"regularizer: {parameters: {delta: 0}}":      "regularizer.parameters.delta: 0 is too small",
		"regularizer: {parameters: {a: 1, a: 2}}":    "set twice",
		"learn: {region: [1, 0, 0, 1, 0, 1]}":        "is not a box",
		"scans: [a, ~]":                              "an item is empty",
		"output: [a]":                                "expected text, not a list",
		"novelty: 1\nversion: 2":                     "upgrade fewview",
		"- a":                                        "not a list",
		"seed: 1\n---\nseed: 2":                      "a second YAML document",
		"scan:\n\tbin: 2":                            "not tabs",
		`output: "C:\scans"`:                         "single quotes",
		"output: caf\xe9":                            "save the file as UTF-8",
		"a: &a [*a]":                                 "nested over",
		strings.Repeat("[", 99999):                   "max depth",
		bomb:                                         "once aliases are expanded",
		"#" + strings.Repeat(" ", int(maxFileBytes)): "over 1MiB",
	} {
		_, err := Load(saveYAML(t, text), nil)
		wantFault(t, err, want)
	}
	for file, want := range map[string]string{"absent.yaml": "absent.yaml: no such file", t.TempDir(): "is a directory"} {
		_, err := Load(file, nil)
		wantFault(t, err, want)
	}
}

func TestFaultsInSetsAndStructsAreNamed(t *testing.T) {
	for set, want := range map[string]string{
		"lambda": "write key=value", "solver=1": "such as solver.algorithm", "lamda=1": "did you mean lambda?", "lambda=NaN": "finite",
		"regularizer.parameters.Delta=1": "lower case", "learn.region=a": "learn.region: expected a finite number",
	} {
		_, err := Default().With(set)
		wantFault(t, err, want)
	}
	c := Default()
	c.Learn.Start = Set(math.NaN())
	wantFault(t, c.Validate(), "learn.start: NaN is not a finite number")
	wantFault(t, Config{}.Validate(), "version")
}

func TestEncodingsReadAlike(t *testing.T) {
	const text = "# 5 µm\r\nlambda: 1e-5 \r\nscan:\r\n  bin: 2\r\n\r\n"
	want := mustLoad(t, "", "lambda=0.00001", "scan.bin=2")
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		saved, err := e.NewEncoder().String(text)
		if err != nil || !reflect.DeepEqual(mustLoad(t, saved), want) {
			t.Errorf("%v reads differently (%v)", e, err)
		}
	}
}

func TestFloatsAreWrittenAsPythonReadsThem(t *testing.T) {
	for x, want := range map[float64]string{1e-5: "1.0e-05", 2.5e-7: "2.5e-07", 1e21: "1.0e+21", 0.05: "0.05", 3: "3"} {
		if got := formatFloat(x); got != want {
			t.Errorf("%g is written %s, want %s", x, got, want)
		}
	}
}

func TestBytes(t *testing.T) {
	for text, want := range map[string]Bytes{"4GiB": 4 << 30, "500MB": 5e8, "4g": 4 << 30, "4Gi": 4 << 30, "2 kb": 2000, "0.5TiB": 1 << 39, "77": 77, "99999999TB": 0, "-1GB": 0} {
		if got, ok := parseBytes(text); got != want || ok != (want != 0) {
			t.Errorf("%s is %d, want %d", text, got, want)
		}
	}
	for size, want := range map[Bytes]string{0: "0B", 999: "999B", 5e8: "476.8MiB", 3 << 29: "1.5GiB", 1<<30 + 1: "1GiB", 51234567: "48.9MiB"} {
		if size.String() != want {
			t.Errorf("%d is shown as %v, want %s", size, size, want)
		}
	}
}

func TestConfigurationsSurviveYAMLAndJSON(t *testing.T) {
	check.OK(t, flag.Set("rapid.seed", "1"))
	text := rapid.OneOf(rapid.StringMatching(`[ -~\né∑😀]{1,12}`), rapid.SampledFrom([]string{"null", "no", "1e3", "<<", "~", " a", "[a]"}))
	rapid.Check(t, func(t *rapid.T) {
		want := Default()
		want.Seed = rapid.Uint64().Draw(t, "seed")
		want.Lambda = Set(rapid.Float64Range(0, 1e30).Draw(t, "lambda"))
		want.MemoryLimit = Set(Bytes(rapid.Int64Range(1024, 1<<50).Draw(t, "memory")))
		want.Output, want.Scans = text.Draw(t, "output"), []string{text.Draw(t, "scan")}
		want.Regularizer.Parameters = map[string]float64{"l1.weight": 1e-7}
		want.Experiment.Matrix = Matrix{{"model", []string{text.Draw(t, "model")}}, {"learn.start", []string{"auto", "1.0e-06"}}}
		want.Experiment.Variants = []Case{{text.Draw(t, "name"), Sets{"truths=[a, b]", "regularizer.parameters.z=2"}}}

		fromYAML, fromJSON := Default(), Config{}
		encoded, err := json.Marshal(want)
		if err = errors.Join(err, json.Unmarshal(encoded, &fromJSON), decodeText(want.YAML(), origin{}, &fromYAML)); err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(fromYAML, want) || !reflect.DeepEqual(fromJSON, want) {
			t.Fatalf("wrote\n%s\nread\n%s\nand\n%s", want.YAML(), fromYAML.YAML(), fromJSON.YAML())
		}
	})
}

func FuzzConfiguration(f *testing.F) {
	f.Add(Starter())
	f.Add([]byte(experimentYAML))
	f.Fuzz(func(t *testing.T, data []byte) {
		var c Config
		if err := c.UnmarshalJSON(data); err != nil {
			wantFault(t, err, "")
		} else if err := new(Config).UnmarshalJSON(c.YAML()); err != nil && !strings.Contains(err.Error(), "over") {
			t.Errorf("what was written cannot be read: %v", err)
		}
	})
}
