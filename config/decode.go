package config

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A custom type has its own YAML syntax.
type custom interface {
	decode(k key, node *yaml.Node, from origin) error
}

// decode stores in v the key's value, or a part of it.
func (k key) decode(node *yaml.Node, from origin, v reflect.Value) error {
	switch target := v.Addr().Interface().(type) {
	case custom:
		return target.decode(k, node, from)
	case settable:
		if word := strings.ToLower(strings.TrimSpace(node.Value)); isNull(node) || word == k.word() || word == "auto" {
			return nil
		}
		return k.decode(node, from, target.markSet())
	}
	switch v.Kind() {
	case reflect.Struct:
		setDefaults(v)
		settings, err := key{path: k.path, typ: v.Type()}.settings(node, from)
		if err != nil {
			return err
		}
		return assignAll(settings, v)
	case reflect.Slice:
		return k.decodeList(node, from, v)
	case reflect.Map:
		return k.decodeMap(node, from, v)
	}
	if node.Kind != yaml.ScalarNode {
		return k.mismatch(node, v.Type())
	}
	if v.Kind() == reflect.String {
		return k.decodeString(node, from, v)
	}
	text := strings.TrimSpace(node.Value)
	if word := k.tag.Get("zero"); word != "" && strings.EqualFold(text, word) {
		return nil
	}
	if !parseScalar(text, v) {
		return k.mismatch(node, v.Type())
	}
	if k.isZeroWord(v) {
		return k.checkNumber(0, v)
	}
	return nil
}

// items returns the items of a list. A single value counts as a list of one.
func items(node *yaml.Node) []*yaml.Node {
	if node.Kind == yaml.SequenceNode || isNull(node) {
		return node.Content
	}
	return []*yaml.Node{node}
}

func (k key) decodeList(node *yaml.Node, from origin, list reflect.Value) error {
	for _, item := range items(node) {
		if item.Kind == yaml.ScalarNode && (isNull(item) || item.Value == "") {
			return locate(errorf(k.path, "an item is empty; fill it in or remove it"), from.file, item.Line)
		}
		value := reflect.New(list.Type().Elem()).Elem()
		if err := k.decode(item, from, value); err != nil {
			return locate(err, from.file, item.Line)
		}
		list.Set(reflect.Append(list, value))
	}
	return nil
}

func (k key) decodeMap(node *yaml.Node, from origin, v reflect.Value) error {
	if node.Kind != yaml.MappingNode && len(items(node)) > 0 {
		return k.mismatch(node, v.Type())
	}
	seen := map[string]bool{}
	for name, item := range pairs(node) {
		entry := key{path: join(k.path, clip(name.Value)), typ: v.Type().Elem(), tag: k.tag}
		value := reflect.New(entry.typ).Elem()
		err := entry.decode(item, from, value)
		switch {
		case seen[name.Value]:
			err = errorf(entry.path, "it is set twice; keep one")
		case name.Value == "" || name.Value != strings.ToLower(name.Value):
			err = errorf(entry.path, "write the name in lower case")
		}
		if err != nil {
			return locate(err, from.file, name.Line)
		}
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		v.SetMapIndex(reflect.ValueOf(name.Value), value)
		seen[name.Value] = true
	}
	return nil
}

func (k key) decodeString(node *yaml.Node, from origin, v reflect.Value) error {
	text := node.Value
	if isNull(node) {
		text = ""
	} else if node.Tag == "!!binary" && node.Decode(&text) != nil {
		return k.mismatch(node, v.Type())
	}
	if k.is("path") {
		text = from.resolve(text)
	}
	v.SetString(text)
	return nil
}

var (
	// A leading zero is refused: it is octal to some readers, and is what a
	// decimal comma leaves in a list such as [0,001].
	numberSyntax = regexp.MustCompile(`^[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$`)
	decimalComma = regexp.MustCompile(`^[-+]?([0-9.]*,[0-9]|0[0-9])`)
)

// parseScalar reads a size, a truth value or a number into v.
func parseScalar(text string, v reflect.Value) bool {
	if v.Type() == reflect.TypeFor[Bytes]() {
		size, ok := parseBytes(text)
		v.SetInt(int64(size))
		return ok
	}
	if v.Kind() == reflect.Bool {
		truth, ok := map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}[strings.ToLower(text)]
		v.SetBool(truth)
		return ok
	}
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || !numberSyntax.MatchString(text) {
		return false
	}
	if v.CanFloat() {
		v.SetFloat(x)
		return true
	}
	if x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		text = strconv.FormatInt(int64(x), 10) // 1e3 and 60.0 are whole
	}
	if v.CanUint() {
		n, err := strconv.ParseUint(text, 10, v.Type().Bits())
		v.SetUint(n)
		return err == nil
	}
	n, err := strconv.ParseInt(text, 10, v.Type().Bits())
	v.SetInt(n)
	return err == nil
}

// mismatch says that a node is not of the type wanted.
func (k key) mismatch(node *yaml.Node, want reflect.Type) error {
	expected := describeType(want)
	if k.typ.Implements(reflect.TypeFor[optional]()) {
		expected += " or " + k.word()
	}
	var advice string
	if decimalComma.MatchString(node.Value) {
		advice = "; write numbers with a decimal point, and with no commas or leading zeros"
	}
	return errorf(k.path, "expected %s, not %s%s", expected, describeNode(node), advice)
}

func describeType(t reflect.Type) string {
	zero := reflect.Zero(t)
	switch {
	case t == reflect.TypeFor[Bytes]():
		return "a size such as 4GiB"
	case zero.CanInt():
		return "a whole number"
	case zero.CanUint():
		return "a whole number from 0"
	case zero.CanFloat():
		return "a finite number"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Map:
		return "names with values"
	}
	return "text"
}

func describeNode(node *yaml.Node) string {
	switch {
	case node.Kind == yaml.MappingNode:
		return "keys with values"
	case node.Kind == yaml.SequenceNode:
		return "a list"
	case node.Value == "":
		return "nothing"
	}
	return fmt.Sprintf("%q", clip(node.Value))
}
