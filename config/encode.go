package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// encodeYAML writes every key of a schema's struct.
func encodeYAML(schema any) []byte { return []byte(render(encodeRoot(schema))) }

// encodeJSON writes the same keys and values, in the same order.
func encodeJSON(schema any) ([]byte, error) { return json.Marshal(jsonNode{encodeRoot(schema)}) }

func encodeRoot(schema any) *yaml.Node {
	v := reflect.Indirect(reflect.ValueOf(schema))
	return rootOf(v.Type()).encode(v)
}

// encode is the inverse of [key.decode].
func (k key) encode(v reflect.Value) *yaml.Node {
	switch value := v.Interface().(type) {
	case interface{ encode() *yaml.Node }:
		return value.encode()
	case optional:
		if held, set := value.reflectValue(); set {
			return k.encode(held)
		}
		return stringNode(k.word())
	case Bytes:
		return stringNode(value.exact())
	}
	if k.isZeroWord(v) {
		return stringNode(k.tag.Get("zero"))
	}
	switch v.Kind() {
	case reflect.String:
		return stringNode(v.String())
	case reflect.Float64:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: formatFloat(v.Float())}
	case reflect.Slice:
		list := &yaml.Node{Kind: yaml.SequenceNode}
		if v.Type().Elem().Kind() == reflect.Float64 {
			list.Style = yaml.FlowStyle
		}
		for _, item := range k.parts(v) {
			list.Content = append(list.Content, item.encode(item.value))
		}
		return list
	case reflect.Struct, reflect.Map:
		mapping := mappingNode()
		for _, part := range k.parts(v) {
			name := strings.TrimPrefix(part.path, k.path+".")
			mapping.Content = append(mapping.Content, stringNode(name), part.encode(part.value))
		}
		return mapping
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(v)}
}

// formatFloat writes 1.0e-05 rather than 1e-05, which Python takes for a string.
func formatFloat(x float64) string {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return strings.NewReplacer("NaN", ".nan", "Inf", ".inf").Replace(fmt.Sprint(x))
	}
	text := strconv.FormatFloat(x, 'g', -1, 64)
	if !strings.Contains(text, ".") {
		text = strings.Replace(text, "e", ".0e", 1)
	}
	return text
}

// stringNode quotes whatever any YAML reader might take for something else.
func stringNode(text string) *yaml.Node {
	if strings.ContainsAny(text, "\n\r\t\u0085\u2028\u2029") || text == "<<" || text == "=" {
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text, Style: yaml.DoubleQuotedStyle}
	}
	var node yaml.Node
	if err := node.Encode(text); err != nil {
		panic(fmt.Sprintf("config: encoding a string: %v", err))
	}
	return &node
}

func mappingNode(content ...*yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: yaml.MappingNode, Content: content}
}

func render(node *yaml.Node) string {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(node); err != nil {
		panic(fmt.Sprintf("config: encoding a node: %v", err))
	}
	return text.String()
}

// renderInline writes a node on one line.
func renderInline(node *yaml.Node) string {
	inline := *node
	inline.Style |= yaml.FlowStyle
	return strings.TrimSpace(render(&inline))
}

// jsonNode writes a YAML node as JSON.
type jsonNode struct{ *yaml.Node }

func (n jsonNode) MarshalJSON() ([]byte, error) {
	if n.Kind == yaml.ScalarNode && n.Tag == "" {
		return []byte(n.Value), nil
	}
	if n.Kind == yaml.ScalarNode {
		var text string
		if err := n.Decode(&text); err != nil {
			return nil, err
		}
		return json.Marshal(text)
	}
	brackets := "[]"
	if n.Kind == yaml.MappingNode {
		brackets = "{}"
	}
	var body bytes.Buffer
	for i, child := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 1 {
			body.WriteByte(':')
		} else if i > 0 {
			body.WriteByte(',')
		}
		part, err := jsonNode{child}.MarshalJSON()
		if err != nil {
			return nil, err
		}
		body.Write(part)
	}
	return fmt.Appendf(nil, "%c%s%c", brackets[0], &body, brackets[1]), nil
}
