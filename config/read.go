package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Limits on a YAML file, well above real use.
const (
	maxFileBytes Bytes = 1 << 20
	maxDepth           = 32
	maxValues          = 200_000 // counting an alias as all that it stands for
)

// readFile returns the bytes of a file that is small enough.
func readFile(file string) ([]byte, error) {
	var data []byte
	f, err := os.Open(file)
	if err == nil {
		defer f.Close()
		data, err = io.ReadAll(io.LimitReader(f, int64(maxFileBytes)+1))
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	if err != nil {
		return nil, &Error{File: file, Problem: fmt.Sprintf("%v; name a YAML file that can be read", err)}
	}
	return data, nil
}

// parse returns the one document in data, with its aliases expanded.
func parse(data []byte) (*yaml.Node, error) {
	if Bytes(len(data)) > maxFileBytes {
		return nil, errorf("", "it is over %v, the limit for YAML; check that it is the right file", maxFileBytes)
	}
	text, err := toUTF8(data)
	if err != nil {
		return nil, errorf("", "%v; save the file as UTF-8", err)
	}
	document := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var next yaml.Node
		err := decoder.Decode(&next)
		switch {
		case errors.Is(err, io.EOF):
			budget := maxValues
			return expand(document, 0, &budget)
		case err != nil:
			return nil, errorf("", "%s%s", strings.TrimPrefix(err.Error(), "yaml: "), syntaxAdvice(text))
		case isNull(next.Content[0]):
		case isNull(document):
			document = next.Content[0]
		default:
			return nil, &Error{Line: next.Line, Problem: "a second YAML document starts here; remove the --- or split the file"}
		}
	}
}

// toUTF8 decodes UTF-8, -16 or -32. Bytes of a legacy code page become U+FFFD:
// that does no harm in a comment, and [expand] refuses it anywhere else.
func toUTF8(data []byte) (string, error) {
	from := unicode.UTF8BOM
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		from = utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), starts("\x00"):
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	text, err := from.NewDecoder().Bytes(data)
	return strings.TrimRight(string(text), "\x00\x1a"), err // DOS ends a file with Ctrl-Z
}

var (
	tabIndent       = regexp.MustCompile(`(?m)^ *\t`)
	quotedBackslash = regexp.MustCompile(`"[^"\n]*\\`)
)

func syntaxAdvice(text string) string {
	switch {
	case strings.Contains(text, "```"):
		return "; remove the ``` lines of Markdown"
	case tabIndent.MatchString(text):
		return "; indent with spaces, not tabs"
	case strings.Contains(text, "\u00a0"):
		return "; replace the no-break spaces with plain ones"
	case quotedBackslash.MatchString(text):
		return "; put a path with backslashes in single quotes"
	}
	return "; this is not valid YAML"
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

// expand copies a node with its aliases and merge keys (<<) replaced by what
// they stand for, within the limits.
func expand(node *yaml.Node, depth int, budget *int) (*yaml.Node, error) {
	*budget -= 1 + len(node.Value)/64 // a long string costs as much as many short ones
	switch {
	case depth > maxDepth:
		return nil, &Error{Line: node.Line, Problem: fmt.Sprintf("it is nested over %d deep, or an alias holds itself", maxDepth)}
	case *budget < 0:
		return nil, &Error{Line: node.Line, Problem: fmt.Sprintf("it holds over %d values, once aliases are expanded", maxValues)}
	case node.Kind == yaml.AliasNode:
		return expand(node.Alias, depth+1, budget)
	case strings.ContainsRune(node.Value, utf8.RuneError):
		return nil, &Error{Line: node.Line, Problem: fmt.Sprintf("%q is in an unknown encoding; save the file as UTF-8", clip(node.Value))}
	}
	expanded := *node
	expanded.Content = make([]*yaml.Node, len(node.Content))
	for i, child := range node.Content {
		var err error
		if expanded.Content[i], err = expand(child, depth+1, budget); err != nil {
			return nil, err
		}
	}
	if node.Kind == yaml.MappingNode {
		expanded.Content = merged(&expanded)
	}
	return &expanded, nil
}

// merged returns a mapping's own pairs, then those that it inherits and lacks.
func merged(mapping *yaml.Node) []*yaml.Node {
	var content, parents []*yaml.Node
	has := map[string]bool{}
	for name, value := range pairs(mapping) {
		switch {
		case name.ShortTag() == "!!merge" && value.Kind == yaml.MappingNode:
			parents = append(parents, value)
		case name.ShortTag() == "!!merge" && value.Kind == yaml.SequenceNode:
			parents = append(parents, value.Content...)
		default:
			content = append(content, name, value)
			has[name.Value] = true
		}
	}
	for _, parent := range parents {
		for name, value := range pairs(parent) {
			if !has[name.Value] {
				content = append(content, name, value)
				has[name.Value] = true
			}
		}
	}
	return content
}

// pairs yields the keys and values of a mapping.
func pairs(mapping *yaml.Node) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(name, value *yaml.Node) bool) {
		for i := 0; mapping.Kind == yaml.MappingNode && i < len(mapping.Content); i += 2 {
			if !yield(mapping.Content[i], mapping.Content[i+1]) {
				return
			}
		}
	}
}
