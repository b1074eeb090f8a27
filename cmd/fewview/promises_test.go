package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/experiments"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

// scripts/compat/record runs this file alone in a new release's source, so it may
// use no other test file.
var recordPromises = flag.String("record", "", "write this build's commands, flags and keys to `FILE`")

// releasesFolder holds a folder for each release, named by its commit.
const releasesFolder = "testdata/releases"

func releases(t *testing.T) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(releasesFolder)
	if err != nil || len(entries) == 0 {
		t.Fatalf("found no release in %s: %v", releasesFolder, err)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// promises lists what a script may rely on, one fact to a line.
func promises(root *cobra.Command) []string {
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	return slices.Concat(
		commandPromises(root),
		yamlPromises("yaml config ", reflect.TypeFor[config.Config]()),
		yamlPromises("yaml model ", reflect.TypeFor[config.Model]()),
		yamlPromises("yaml description ", reflect.TypeFor[config.Description]()),
		jsonPromises("json result", reflect.TypeFor[experiments.Summary]()),
		jsonPromises("json job", reflect.TypeFor[pipeline.Result]()),
		jsonPromises("json views", reflect.TypeFor[pipeline.ViewsResult]()),
		jsonPromises("json doctor", reflect.TypeFor[diagnosis]()),
		jsonPromises("json plan", reflect.TypeFor[launched]()),
		jsonPromises("json plan-file", reflect.TypeFor[cluster.Plan]()),
	)
}

func commandPromises(command *cobra.Command) []string {
	path := command.CommandPath()
	lines := []string{"command " + path}
	addFlag := func(f *pflag.Flag) {
		line := fmt.Sprintf("flag %s --%s", path, f.Name)
		lines = append(lines, line+" takes "+f.Value.Type())
		if f.Shorthand != "" {
			lines = append(lines, line+" is also -"+f.Shorthand)
		}
		for _, key := range f.Annotations[keyAnnotation] {
			lines = append(lines, line+" sets "+key)
		}
	}
	command.LocalFlags().VisitAll(addFlag)
	command.InheritedFlags().VisitAll(addFlag)
	for _, child := range command.Commands() {
		lines = append(lines, commandPromises(child)...)
	}
	return lines
}

func yamlPromises(prefix string, schema reflect.Type) (lines []string) {
	for field := range schema.Fields() {
		name := field.Tag.Get("json")
		if name == "" {
			continue
		}
		key := prefix + name
		lines = append(lines, key)
		if field.Tag.Get("required") == "true" {
			lines = append(lines, key+requiredSuffix)
		}
		if word := field.Tag.Get("word"); word != "" {
			lines = append(lines, key+"="+word)
		}
		for value := range strings.FieldsFuncSeq(field.Tag.Get("enum"), func(r rune) bool { return r == ',' }) {
			lines = append(lines, key+"="+value)
		}
		for _, bound := range []string{"min", "max"} {
			if value := field.Tag.Get(bound); value != "" && strings.HasPrefix(key, configPrefix) {
				lines = append(lines, key+"="+value)
			}
		}
		section := field.Type
		if section.Kind() == reflect.Slice {
			section = section.Elem()
		}
		if section.Kind() == reflect.Struct {
			lines = append(lines, yamlPromises(key+".", section)...)
		}
	}
	return lines
}

const (
	configPrefix   = "yaml config "
	requiredSuffix = " is required"
)

func jsonPromises(path string, t reflect.Type) []string {
	switch zero := reflect.Zero(t); {
	case t == reflect.TypeFor[config.Config](), t == reflect.TypeFor[config.Model]():
		return []string{path + " is a " + t.Name()} // its keys are those of its YAML
	case t.Kind() == reflect.Pointer:
		return jsonPromises(path, t.Elem())
	case t.Kind() == reflect.Slice:
		return jsonPromises(path+"[]", t.Elem())
	case t.Kind() == reflect.Map:
		return jsonPromises(path+".*", t.Elem())
	case zero.CanInt(), zero.CanUint():
		return []string{path + " is a whole number"}
	case zero.CanFloat():
		return []string{path + " is a number"}
	case t.Kind() != reflect.Struct:
		return []string{path + " is a " + t.Kind().String()}
	}
	var lines []string
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch {
		case field.Anonymous && name == "":
			lines = append(lines, jsonPromises(path, field.Type)...)
		case field.IsExported() && name != "-":
			if name == "" {
				name = field.Name
			}
			lines = append(lines, jsonPromises(path+"."+name, field.Type)...)
			if options == "" {
				lines = append(lines, path+"."+name+" is always there")
			}
		}
	}
	return lines
}

// brokenPromises returns what is promised and no longer holds. Additions are
// free, except a new required key where the release's files would lack it.
func brokenPromises(promised, current []string) (broken []string) {
	for _, line := range promised {
		if slices.Contains(current, line) || strings.HasSuffix(line, requiredSuffix) {
			continue
		}
		// A range may widen: the release's bound need only be accepted.
		if set, ok := strings.CutPrefix(line, configPrefix); ok && strings.Contains(set, "=") {
			if _, err := config.Default().With(set); err == nil {
				continue
			}
		}
		broken = append(broken, line)
	}
	for _, line := range current {
		key, required := strings.CutSuffix(line, requiredSuffix)
		section, _, nested := strings.Cut(key, ".")
		if required && !slices.Contains(promised, line) && (!nested || slices.Contains(promised, section)) {
			broken = append(broken, key+" may be left out")
		}
	}
	return broken
}

func TestReleaseCommandsFlagsAndKeysRemain(t *testing.T) {
	current := promises((&app{}).root())
	if *recordPromises != "" {
		check.OK(t, os.WriteFile(*recordPromises, []byte(strings.Join(current, "\n")+"\n"), 0o644))
		return
	}
	for _, release := range releases(t) {
		text := check.Read(t, filepath.Join(releasesFolder, release, "promises.txt"))
		for _, line := range brokenPromises(strings.Split(strings.TrimSpace(string(text)), "\n"), current) {
			t.Errorf("true in %s, and no longer: %s", release, line)
		}
	}
}

func TestReleaseCheckSeesEachKindOfBreak(t *testing.T) {
	without := (&app{}).root()
	doctor, _, _ := without.Find([]string{"doctor"})
	without.RemoveCommand(doctor)
	commands := promises((&app{}).root())

	type optional struct {
		Views int    `json:"views"`
		Beam  string `json:"beam" enum:"cone,fan"`
	}
	type stricter struct {
		Views int    `json:"views" required:"true"`
		Beam  string `json:"beam" enum:"cone"`
	}
	type reshaped struct {
		Views float64 `json:"views"`
		Beam  string  `json:"beam,omitempty"`
	}
	yamlBefore := yamlPromises("yaml model ", reflect.TypeFor[optional]())
	yamlAfter := yamlPromises("yaml model ", reflect.TypeFor[stricter]())
	jsonBefore := jsonPromises("json result", reflect.TypeFor[optional]())
	jsonAfter := jsonPromises("json result", reflect.TypeFor[reshaped]())
	for want, broken := range map[string][]string{
		"command fewview doctor":                   brokenPromises(commands, promises(without)),
		"flag fewview doctor --device sets device": brokenPromises(commands, promises(without)),
		"yaml model beam=fan":                      brokenPromises(yamlBefore, yamlAfter),
		"yaml model views may be left out":         brokenPromises(yamlBefore, yamlAfter),
		"yaml config scan.bin=0":                   brokenPromises([]string{"yaml config scan.bin=0"}, commands),
		"json result.views is a whole number":      brokenPromises(jsonBefore, jsonAfter),
		"json result.beam is always there":         brokenPromises(jsonBefore, jsonAfter),
	} {
		if !slices.Contains(broken, want) {
			t.Errorf("%q is not among %q", want, broken)
		}
	}
}
