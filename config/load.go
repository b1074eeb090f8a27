package config

import (
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"
)

// Load reads a YAML file, or none if file is "", then applies sets as
// [Config.With] does. Paths in the file are relative to its folder. If they
// name a model, its settings take the place of the defaults.
func Load(file string, sets []string) (Config, error) {
	var written []setting
	if file != "" {
		data, err := readFile(file)
		if err != nil {
			return Config{}, err
		}
		if written, err = settingsIn(data, fileOrigin(file), configRoot()); err != nil {
			return Config{}, err
		}
	}
	c, err := Default().layer(written, sets)
	if err != nil || c.Model == "" {
		return c, err
	}
	model, err := LoadModel(c.Model)
	if err != nil {
		return Config{}, err
	}
	both, err := model.Configure(Default()).layer(written, sets)
	if err != nil || (both.Solver.Algorithm == AlgorithmPrimalDual) == (model.Solver.Algorithm == AlgorithmPrimalDual) {
		return both, err
	}
	// The model's steps mean nothing to the other kind of solver.
	c.Solver.UpperBound = both.Solver.UpperBound
	both.Solver = c.Solver
	return both, nil
}

// With returns a copy in which each key=value of sets holds, the last for a key
// winning. A key is dotted, as in scan.bin=2. A string is taken
// literally, and a list is one item, numbers with commas between, or [a, b].
func (c Config) With(sets ...string) (Config, error) { return c.layer(nil, sets) }

// layer applies a file's settings to c, and then sets.
func (c Config) layer(written []setting, sets []string) (Config, error) {
	// Viper only decides which setting wins. It would fold a file's keys to
	// lower case and forget their lines, so it is handed them parsed.
	layers := viper.NewWithOptions(viper.KeyDelimiter("\x00"))
	file := map[string]any{}
	for _, s := range written {
		file[s.path()] = s
	}
	if err := layers.MergeConfigMap(file); err != nil {
		return Config{}, err
	}
	for _, set := range sets {
		s, err := parseSet(set)
		if err != nil {
			return Config{}, err
		}
		layers.Set(s.path(), s)
	}
	// In sorted order a map comes before its entries.
	for _, path := range slices.Sorted(slices.Values(layers.AllKeys())) {
		if s, ok := layers.Get(path).(setting); ok {
			if err := s.assign(reflect.ValueOf(&c).Elem()); err != nil {
				return Config{}, err
			}
		}
	}
	c.Solver = c.Solver.withImplied(layers.IsSet)
	if err := c.Validate(); err != nil {
		return Config{}, err
	}
	return c, nil
}

func configRoot() key { return rootOf(reflect.TypeFor[Config]()) }

// parseSet reads one key=value.
func parseSet(set string) (setting, error) {
	path, text, ok := strings.Cut(set, "=")
	if !ok {
		return setting{}, errorf("", "%q has no value; write key=value, such as scan.bin=2", clip(set))
	}
	k, entry, err := configRoot().find(strings.TrimSpace(path))
	if err != nil {
		return setting{}, err
	}
	if k.isSection() {
		return setting{}, errorf(k.path, "it is a section; set one of its keys, such as %s", k.children()[0].path)
	}
	return setting{key: k, entry: entry, node: k.parseText(text)}, nil
}

// parseText reads a value as the command line gives it.
func (k key) parseText(text string) *yaml.Node {
	if k.typ == reflect.TypeFor[Box]() {
		k.typ = reflect.TypeFor[[]float64]()
	}
	literal := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
	if k.typ.Kind() != reflect.Slice && k.typ.Kind() != reflect.Map {
		return literal
	}
	isStrings := k.typ.Elem().Kind() == reflect.String
	if text == "" || k.typ == reflect.TypeFor[[]float64]() && !strings.HasPrefix(text, "[") {
		text = "[" + text + "]"
	}
	if isStrings && !strings.HasPrefix(text, "[") {
		return literal
	}
	node, err := parse([]byte(text))
	if err != nil || node.Kind == yaml.ScalarNode {
		return literal
	}
	return node
}

// AbsolutePaths returns a copy whose paths do not depend on the working
// directory, so that its YAML may be saved anywhere.
func (c Config) AbsolutePaths() (Config, error) {
	dir, err := filepath.Abs(".")
	if err != nil {
		return Config{}, fmt.Errorf("finding the working directory: %w", err)
	}
	absolute := Default()
	if err := decodeText(c.YAML(), origin{dir: dir}, &absolute); err != nil {
		return Config{}, err
	}
	return absolute, nil
}

// defaults returns a schema's struct with the values of its default tags.
func defaults[T any]() T {
	var value T
	setDefaults(reflect.ValueOf(&value).Elem())
	return value
}

func setDefaults(v reflect.Value) {
	for _, k := range rootOf(v.Type()).descendants() {
		if text, ok := k.tag.Lookup("default"); ok {
			if err := (setting{key: k, node: k.parseText(text)}).assign(v); err != nil {
				panic(fmt.Sprintf("config: a default breaks its own schema: %v", err))
			}
		}
	}
}

// decodeFile reads a file of any schema, over that schema's defaults.
func decodeFile[T any](file string) (T, error) {
	value := defaults[T]()
	data, err := readFile(file)
	if err == nil {
		err = decodeText(data, fileOrigin(file), &value)
	}
	return value, err
}

// decodeText decodes a YAML document into the struct that schema points to.
func decodeText(data []byte, from origin, schema any) error {
	v := reflect.ValueOf(schema).Elem()
	settings, err := settingsIn(data, from, rootOf(v.Type()))
	if err != nil {
		return err
	}
	return assignAll(settings, v)
}
