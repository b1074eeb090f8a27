package config

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// MaxVariants limits how many variants an experiment expands into.
const MaxVariants = 1000

// Experiment says what fewview run compares.
type Experiment struct {
	Name           string    `json:"name" help:"The title of the report."`
	Task           Task      `json:"task" default:"learn" enum:"learn,gradient,reconstruct" help:"What each variant does."`
	Train          Auto[int] `json:"train" word:"all" min:"1" max:"1000" help:"Learn on the first scans, this many of them. Test the model on each of the others."`
	SimulatedTests int       `json:"simulated_tests" min:"0" max:"100" help:"If no scan is given, test the model on this many other simulated parts."`
	Matrix         Matrix    `json:"matrix" help:"Keys such as scan.views, each with a list of values. Every combination is run. The last key changes fastest."`
	Variants       []Case    `json:"variants" help:"A list of {name: NAME, set: {KEY: VALUE}}. Each is run with every combination in the matrix."`
}

// Matrix lists the keys that an experiment varies.
type Matrix []Axis

// Axis is a dotted key and its values, each as [Config.With] takes it.
type Axis struct {
	Key    string
	Values []string
}

// Case is a variant as a file writes it.
type Case struct {
	Name string `json:"name" help:"The variant's name in tables."`
	Set  Sets   `json:"set" help:"The keys in which the variant differs."`
}

// Sets is a list of key=value, as [Config.With] takes it.
type Sets []string

// Variant is one run of an experiment. Its configuration has no matrix or variants.
type Variant struct {
	Name   string
	Config Config
}

// Variants returns each of the experiment's variants with each combination in
// its matrix. With neither, the configuration itself is the one variant.
func (c Config) Variants() ([]Variant, error) {
	cases, err := c.Experiment.cases()
	if err != nil {
		return nil, err
	}
	c.Experiment.Matrix, c.Experiment.Variants = nil, nil
	variants := make([]Variant, len(cases))
	for i, one := range cases {
		name := cmp.Or(one.Name, "base")
		if slices.ContainsFunc(variants[:i], func(v Variant) bool { return v.Name == name }) {
			return nil, errorf("experiment", "two variants are named %q; rename one, or remove the repeated value", clip(name))
		}
		varied, err := c.With(one.Set...)
		if e, ok := errors.AsType[*Error](err); ok {
			return nil, errorf(e.Key, "%s (in the variant %q)", e.Problem, clip(name))
		} else if err != nil {
			return nil, err
		}
		variants[i] = Variant{name, varied}
	}
	return variants, nil
}

// cases multiplies the variants by the matrix.
func (e Experiment) cases() ([]Case, error) {
	cases := slices.Clone(e.Variants)
	for i, one := range cases {
		cases[i].Name = cmp.Or(one.Name, strings.Join(one.Set, ", "))
	}
	if len(cases) == 0 {
		cases = []Case{{}}
	}
	tooMany := errorf("experiment", "it has over %d variants; split it", MaxVariants)
	if len(cases) > MaxVariants {
		return nil, tooMany
	}
	for _, axis := range e.Matrix {
		if len(axis.Values) == 0 {
			return nil, errorf("experiment.matrix", "%s has no values; list some or remove it", axis.Key)
		}
		if len(cases)*len(axis.Values) > MaxVariants {
			return nil, tooMany
		}
		var product []Case
		for _, one := range cases {
			if slices.ContainsFunc(one.Set, func(set string) bool { return strings.HasPrefix(set, axis.Key+"=") }) {
				return nil, errorf("experiment.matrix", "%s is also set by the variant %q; keep one", axis.Key, clip(one.Name))
			}
			for _, value := range axis.Values {
				name := strings.TrimPrefix(one.Name+", "+e.Matrix.label(axis)+"="+value, ", ")
				product = append(product, Case{name, slices.Concat(one.Set, Sets{axis.Key + "=" + value})})
			}
		}
		cases = product
	}
	return cases, nil
}

// label is the last part of an axis's key, unless another axis ends the same.
func (m Matrix) label(axis Axis) string {
	short := key{path: axis.Key}.name()
	if slices.ContainsFunc(m, func(other Axis) bool { return other.Key != axis.Key && key{path: other.Key}.name() == short }) {
		return axis.Key
	}
	return short
}

func (m *Matrix) decode(_ key, node *yaml.Node, from origin) error {
	settings, err := variedSettings(node, from)
	if err != nil {
		return err
	}
	for _, s := range settings {
		axis := Axis{Key: s.path()}
		values := items(s.node)
		if len(values) > MaxVariants {
			return errorf("experiment.matrix", "%s has over %d values; split the experiment", axis.Key, MaxVariants)
		}
		for _, value := range values {
			s.node = value
			text, err := s.text()
			if err != nil {
				return err
			}
			axis.Values = append(axis.Values, text)
		}
		*m = append(*m, axis)
	}
	return nil
}

func (m Matrix) encode() *yaml.Node {
	mapping := mappingNode()
	for _, axis := range m {
		values := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
		for _, text := range axis.Values {
			values.Content = append(values.Content, nodeOfSet(axis.Key, text))
		}
		mapping.Content = append(mapping.Content, stringNode(axis.Key), values)
	}
	return mapping
}

func (s *Sets) decode(_ key, node *yaml.Node, from origin) error {
	settings, err := variedSettings(node, from)
	if err != nil {
		return err
	}
	for _, one := range settings {
		text, err := one.text()
		if err != nil {
			return err
		}
		*s = append(*s, one.path()+"="+text)
	}
	return nil
}

func (s Sets) encode() *yaml.Node {
	mapping := mappingNode()
	for _, set := range s {
		path, text, _ := strings.Cut(set, "=")
		mapping.Content = append(mapping.Content, stringNode(path), nodeOfSet(path, text))
	}
	return mapping
}

// variedSettings lists the settings of a matrix or a variant.
func variedSettings(mapping *yaml.Node, from origin) ([]setting, error) {
	settings, err := configRoot().settings(mapping, from)
	for _, s := range settings {
		if s.key.typ == reflect.TypeFor[Matrix]() || s.key.typ == reflect.TypeFor[[]Case]() {
			return nil, locate(errorf(s.path(), "an experiment cannot vary this key; remove it from the matrix or the variant"), from.file, s.node.Line)
		}
	}
	return settings, err
}

// normalised returns a configuration's setting as [Config.YAML] would write it.
func (s setting) normalised() (*yaml.Node, error) {
	scratch := reflect.New(reflect.TypeFor[Config]()).Elem()
	if err := s.assign(scratch); err != nil {
		return nil, err
	}
	node := s.key.encode(scratch.FieldByIndex(s.key.index))
	if s.entry != "" {
		node = node.Content[1]
	}
	return node, nil
}

// text returns a configuration's setting as [Config.With] takes it.
func (s setting) text() (string, error) {
	node, err := s.normalised()
	if err != nil {
		return "", err
	}
	if node.Kind != yaml.ScalarNode {
		return renderInline(node), nil
	}
	var text string
	err = node.Decode(&text)
	return text, err
}

// nodeOfSet is the inverse of [setting.text]. A bad value stays as it is, for
// whoever reads it to refuse.
func nodeOfSet(path, text string) *yaml.Node {
	if s, err := parseSet(path + "=" + text); err == nil {
		if node, err := s.normalised(); err == nil {
			return node
		}
	}
	return stringNode(text)
}
