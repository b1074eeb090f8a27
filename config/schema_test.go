package config

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"text/template"

	"fewview/internal/testdata/check"
)

var update = flag.Bool("update", false, "rewrite docs/reference/configuration.md")

func TestReferenceIsCurrent(t *testing.T) {
	const file = "../docs/reference/configuration.md"
	var want strings.Builder
	err := template.Must(template.ParseFiles("reference.md.tmpl")).Execute(&want, map[string]any{
		"Keys": sectionTables(), "Model": keyTable(rootOf(reflect.TypeFor[Model]()).children(), reflect.Value{}),
		"MaxBytes": maxFileBytes, "MaxDepth": maxDepth, "MaxValues": maxValues, "MaxVariants": MaxVariants,
	})
	if err == nil && *update {
		err = os.WriteFile(file, []byte(want.String()), 0o644)
	}
	check.OK(t, err)
	if got, err := os.ReadFile(file); err != nil || string(got) != want.String() {
		t.Errorf("%s is stale (%v); run go generate ./config", file, err)
	}
}

func sectionTables() string {
	values := reflect.ValueOf(Default())
	var plain []key
	var sections strings.Builder
	for _, k := range configRoot().children() {
		if k.isSection() {
			fmt.Fprintf(&sections, "\n### %s\n\n%s\n\n%s", k.path, k.tag.Get("help"), keyTable(k.children(), values))
		} else {
			plain = append(plain, k)
		}
	}
	return keyTable(plain, values) + sections.String()
}

// keyTable lists keys, with their defaults if values is valid.
func keyTable(keys []key, values reflect.Value) string {
	var table strings.Builder
	if values.IsValid() {
		table.WriteString("| Key | Default | Values | Meaning |\n|---|---|---|---|\n")
	} else {
		table.WriteString("| Key | Values | Meaning |\n|---|---|---|\n")
	}
	for _, k := range keys {
		fmt.Fprintf(&table, "| `%s` ", k.path)
		if values.IsValid() {
			fmt.Fprintf(&table, "| `%s` ", renderInline(k.encode(values.FieldByIndex(k.index))))
		}
		fmt.Fprintf(&table, "| %s | %s |\n", allowedValues(k, k.typ), k.tag.Get("help"))
	}
	return table.String()
}

func allowedValues(k key, t reflect.Type) string {
	if auto, ok := reflect.Zero(t).Interface().(optional); ok {
		held, _ := auto.reflectValue()
		return fmt.Sprintf("`%s`, or %s", k.word(), allowedValues(k, held.Type()))
	}
	switch {
	case t == reflect.TypeFor[Matrix](), t == reflect.TypeFor[[]Case]():
		return "see [Experiments](#experiments)"
	case t.Kind() == reflect.Struct:
		return "as in a configuration"
	case t.Kind() == reflect.Slice, t.Kind() == reflect.Array:
		return "a list, each " + allowedValues(k, t.Elem())
	case t.Kind() == reflect.Map:
		return "names, each with " + allowedValues(k, t.Elem())
	case len(k.enum()) > 0:
		return "`" + strings.Join(k.enum(), "`, `") + "`"
	case k.is("path"):
		return "a path"
	case t == reflect.TypeFor[Bytes]():
		return describeType(t)
	case k.tag.Get("min") != "" && k.tag.Get("min") == k.tag.Get("max"):
		return k.tag.Get("min")
	}
	words := strings.Replace(describeType(t), "finite ", "", 1)
	for _, bound := range [][2]string{{"min", "from"}, {"above", "above"}, {"max", "up to"}} {
		if value := k.tag.Get(bound[0]); value != "" {
			words += " " + bound[1] + " " + value
		}
	}
	return words
}

func TestSchemaDescribesEveryKey(t *testing.T) {
	type described struct {
		Description string
		Default     json.RawMessage
		Enum        []string
		Properties  map[string]described
	}
	var root described
	check.OK(t, json.Unmarshal(Schema(), &root))
	for _, k := range configRoot().descendants() {
		found := root
		for name := range strings.SplitSeq(k.path, ".") {
			found = found.Properties[name]
		}
		if found.Description == "" || k.isSection() == (found.Default != nil) {
			t.Errorf("%s has the help %q and the default %s", k.path, found.Description, cmp.Or(string(found.Default), "none"))
		}
	}
	if prox := root.Properties["solver"].Properties["prox"]; fmt.Sprint(prox.Enum, string(prox.Default)) != `[cv gp fgp]"cv"` {
		t.Errorf("solver.prox is %+v", prox)
	}
}

// A new key with a path must be listed by Inputs, or here.
func TestInputsListsEveryPathThatIsRead(t *testing.T) {
	notInputs := []string{"plugin", "output", "work_dir"}
	for _, k := range configRoot().descendants() {
		if !k.is("path") {
			continue
		}
		want := []string{"file"}
		if slices.Contains(notInputs, k.path) {
			want = nil
		}
		c, err := Default().With(k.path + "=file")
		if err != nil || !slices.Equal(c.Inputs(), want) {
			t.Errorf("with %s, the inputs are %q (%v), want %q", k.path, c.Inputs(), err, want)
		}
	}
}
