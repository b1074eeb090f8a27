package config

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
)

// jsonSchema is the part of JSON Schema that describes a [key].
type jsonSchema struct {
	Dialect     string                 `json:"$schema,omitempty"`
	Title       string                 `json:"title,omitempty"`
	Description string                 `json:"description,omitempty"`
	Default     *jsonNode              `json:"default,omitempty"`
	Type        string                 `json:"type,omitempty"`
	Enum        []string               `json:"enum,omitempty"`
	Pattern     string                 `json:"pattern,omitempty"`
	Minimum     json.Number            `json:"minimum,omitempty"`
	Above       json.Number            `json:"exclusiveMinimum,omitempty"`
	Maximum     json.Number            `json:"maximum,omitempty"`
	AnyOf       []*jsonSchema          `json:"anyOf,omitempty"`
	Items       *jsonSchema            `json:"items,omitempty"`
	Properties  map[string]*jsonSchema `json:"properties,omitempty"`
	Others      *jsonSchema            `json:"additionalProperties,omitempty"`
	Not         *jsonSchema            `json:"not,omitempty"`
}

// Schema returns the JSON Schema of a configuration file, for editors.
func Schema() []byte {
	schema := configRoot().schema(reflect.ValueOf(Default()))
	schema.Dialect = "http://json-schema.org/draft-07/schema#"
	schema.Title = "fewview configuration"
	text, err := json.MarshalIndent(schema, "", "  ")
	if err != nil {
		panic(fmt.Sprintf("config: a tag is not valid JSON: %v", err))
	}
	return append(text, '\n')
}

// schema describes the key's value, or a part of it, whose default is v.
func (k key) schema(v reflect.Value) *jsonSchema {
	switch value := v.Interface().(type) {
	case optional:
		held, _ := value.reflectValue()
		return &jsonSchema{AnyOf: []*jsonSchema{{Enum: []string{k.word()}}, k.schema(held)}}
	case Bytes:
		return &jsonSchema{AnyOf: []*jsonSchema{{Type: "string", Pattern: bytesPattern}, k.numberSchema("integer")}}
	case Box:
		return &jsonSchema{Type: "array", Items: &jsonSchema{Type: "number"}}
	case Matrix, Sets:
		return &jsonSchema{Type: "object"}
	}
	switch v.Kind() {
	case reflect.Struct:
		object := &jsonSchema{Type: "object", Properties: map[string]*jsonSchema{}, Others: &jsonSchema{Not: &jsonSchema{}}}
		for _, child := range k.parts(v) {
			property := child.schema(child.value)
			property.Description = child.tag.Get("help")
			if !child.isSection() {
				property.Default = &jsonNode{child.encode(child.value)}
			}
			object.Properties[child.name()] = property
		}
		return object
	case reflect.Slice:
		item := k.schema(reflect.Zero(v.Type().Elem()))
		return &jsonSchema{AnyOf: []*jsonSchema{{Type: "array", Items: item}, item}}
	case reflect.Map:
		return &jsonSchema{Type: "object", Others: k.schema(reflect.Zero(v.Type().Elem()))}
	case reflect.String:
		return &jsonSchema{Type: "string", Enum: k.enum()}
	case reflect.Bool:
		return &jsonSchema{Type: "boolean"}
	case reflect.Float64:
		return k.numberSchema("number")
	}
	if word := k.tag.Get("zero"); word != "" {
		return &jsonSchema{AnyOf: []*jsonSchema{{Enum: []string{word}}, k.numberSchema("integer")}}
	}
	return k.numberSchema("integer")
}

func (k key) numberSchema(typ string) *jsonSchema {
	bound := func(name string) json.Number { return json.Number(k.tag.Get(name)) }
	return &jsonSchema{Type: typ, Minimum: bound("min"), Above: bound("above"), Maximum: bound("max")}
}

// Starter returns a configuration file with every key at its default, explained.
func Starter() []byte {
	var text strings.Builder
	text.WriteString("# A fewview configuration. Every value is the default: delete the keys that you do not change.\n" +
		"# Paths are relative to this file. --set key=value overrides any key.\n")
	values := reflect.ValueOf(Default())
	for _, k := range configRoot().descendants() {
		indent := strings.Repeat("  ", len(k.index)-1)
		if indent == "" {
			text.WriteString("\n")
		}
		text.WriteString(comment(k.tag.Get("help"), indent))
		text.WriteString(indent + k.name() + ":")
		if !k.isSection() {
			text.WriteString(" " + renderInline(k.encode(values.FieldByIndex(k.index))))
		}
		if enum := k.enum(); len(enum) > 0 {
			text.WriteString("  # " + strings.Join(enum, ", "))
		}
		text.WriteString("\n")
	}
	return []byte(text.String())
}

// comment wraps text as lines of YAML comment.
func comment(text, indent string) string {
	const width = 88
	var lines strings.Builder
	line := indent + "#"
	for word := range strings.FieldsSeq(text) {
		if len(line)+1+len(word) > width {
			lines.WriteString(line + "\n")
			line = indent + "#"
		}
		line += " " + word
	}
	return lines.String() + line + "\n"
}
