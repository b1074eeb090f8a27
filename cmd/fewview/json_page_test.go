package main

import (
	"cmp"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/experiments"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

const jsonPage = "../../docs/reference/json.md"

// jsonSections gives the type that each section of the page describes.
var jsonSections = map[string]reflect.Type{
	"A result":            reflect.TypeFor[pipeline.Result](),
	"A grid":              reflect.TypeFor[ct.Grid](),
	"A test of pores":     reflect.TypeFor[pipeline.PoreTest](),
	"The advice on views": reflect.TypeFor[pipeline.ViewsResult](),
	"An experiment":       reflect.TypeFor[experiments.Summary](),
	"The device":          reflect.TypeFor[diagnosis](),
	"Tasks":               reflect.TypeFor[launched](),
}

// describedElsewhere reports whether a type has a section or a page of its own.
func describedElsewhere(t reflect.Type) bool {
	hasSection := slices.Contains(slices.Collect(maps.Values(jsonSections)), t)
	return hasSection || t == reflect.TypeFor[config.Config]() || t == reflect.TypeFor[config.Model]()
}

// jsonKeys lists the keys of a struct as the page writes them, such as search[].loss.
func jsonKeys(prefix string, object reflect.Type) (keys []string) {
	for field := range object.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		embedded := field.Anonymous && name == ""
		if name == "-" || !field.IsExported() && !embedded {
			continue
		}
		name = cmp.Or(name, field.Name)
		path, held := prefix+name, field.Type
		for ; slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map}, held.Kind()); held = held.Elem() {
			if held.Kind() != reflect.Pointer {
				path += "[]"
			}
		}
		inner := prefix
		if !embedded {
			keys, inner = append(keys, prefix+name), path+"."
		}
		if held.Kind() == reflect.Struct && !describedElsewhere(held) {
			keys = append(keys, jsonKeys(inner, held)...)
		}
	}
	return keys
}

// tabledKeys lists the names in the first column of the tables that are headed "Key".
func tabledKeys(section string) (keys []string) {
	code := regexp.MustCompile("`([^`]+)`")
	for block := range strings.SplitSeq(section, "\n\n") {
		if !strings.HasPrefix(strings.TrimSpace(block), "| Key |") {
			continue
		}
		for row := range strings.Lines(block) {
			first, _, _ := strings.Cut(row, " | ")
			for _, match := range code.FindAllStringSubmatch(first, -1) {
				keys = append(keys, match[1])
			}
		}
	}
	return keys
}

func TestTheManualHasEveryJSONKeyAndNoOther(t *testing.T) {
	page := check.Read(t, jsonPage)
	for title, object := range jsonSections {
		_, section, _ := strings.Cut(string(page), "\n## "+title+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		printed, listed := jsonKeys("", object), tabledKeys(section)
		for _, key := range printed {
			if !slices.Contains(listed, key) {
				t.Errorf("%s lacks %s under %q", jsonPage, key, title)
			}
		}
		for _, key := range listed {
			if !slices.Contains(printed, key) {
				t.Errorf("%s lists %s under %q, but %s has no such key", jsonPage, key, title, object)
			}
		}
	}
}
