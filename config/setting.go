package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// An origin is where settings were written. The command line's is zero.
type origin struct{ file, dir string }

func fileOrigin(file string) origin { return origin{file, filepath.Dir(file)} }

// resolve makes a path that was written here usable from the working directory.
func (o origin) resolve(path string) string {
	if o.dir == "" || path == "" || filepath.IsAbs(path) {
		return path
	}
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	return filepath.Join(o.dir, path)
}

// A setting is a known key and its value, not yet decoded.
type setting struct {
	key   key
	entry string // set if the value is for one entry of a map
	node  *yaml.Node
	from  origin
}

func (s setting) path() string { return strings.TrimSuffix(s.key.path+"."+s.entry, ".") }

// assign decodes and checks the value, and stores it in its schema's struct.
func (s setting) assign(schema reflect.Value) error {
	field := schema.FieldByIndex(s.key.index)
	value := reflect.New(field.Type()).Elem()
	node := s.node
	if s.entry != "" {
		node = mappingNode(stringNode(s.entry), node)
		value.Set(reflect.MakeMap(field.Type()))
		for name, entry := range field.Seq2() {
			value.SetMapIndex(name, entry)
		}
	}
	err := s.key.decode(node, s.from, value)
	if err == nil {
		err = s.key.check(value)
	}
	field.Set(value)
	return locate(err, s.from.file, s.node.Line)
}

func assignAll(settings []setting, schema reflect.Value) error {
	for _, s := range settings {
		if err := s.assign(schema); err != nil {
			return err
		}
	}
	return nil
}

// settingsIn lists the settings in a YAML document.
func settingsIn(data []byte, from origin, root key) ([]setting, error) {
	document, err := parse(data)
	if err != nil {
		return nil, locate(err, from.file, 0)
	}
	// Check the version first, so that a newer file is not refused for its unknown keys.
	for name, value := range pairs(document) {
		if k, _, err := root.find("version"); name.Value == "version" && err == nil {
			if err := (setting{key: k, node: value, from: from}).assign(reflect.New(root.typ).Elem()); err != nil {
				return nil, err
			}
		}
	}
	return root.settings(document, from)
}

// settings lists the settings in a mapping, whose keys may be nested or dotted.
// It refuses keys that are unknown, repeated, or required and missing.
func (k key) settings(mapping *yaml.Node, from origin) ([]setting, error) {
	var found []setting
	if err := k.gather(k.path, mapping, from, &found); err != nil {
		return nil, err
	}
	for _, wanted := range k.descendants() {
		gives := func(s setting) bool { return strings.HasPrefix(s.path()+".", wanted.path+".") }
		if wanted.is("required") && !slices.ContainsFunc(found, gives) {
			return nil, locate(errorf(wanted.path, "it is missing. %s", wanted.tag.Get("help")), from.file, 0)
		}
	}
	return found, nil
}

func (k key) gather(section string, mapping *yaml.Node, from origin, found *[]setting) error {
	if mapping.Kind != yaml.MappingNode && !isNull(mapping) {
		return locate(errorf(section, "expected lines of `key: value`, with a space after the colon, not %s", describeNode(mapping)), from.file, mapping.Line)
	}
	for name, value := range pairs(mapping) {
		child, entry, err := k.find(join(section, name.Value))
		if err != nil {
			return locate(err, from.file, name.Line)
		}
		s := setting{child, entry, value, from}
		if child.isSection() {
			err = k.gather(child.path, value, from, found)
		} else if i := slices.IndexFunc(*found, func(t setting) bool { return t.path() == s.path() }); i >= 0 {
			err = errorf(s.path(), "it is also set on line %d; keep one", (*found)[i].node.Line)
		} else if len(*found) >= maxSettings {
			err = errorf(s.path(), "there are over %d keys; check that it is the right file", maxSettings)
		} else {
			*found = append(*found, s)
		}
		if err != nil {
			return locate(err, from.file, name.Line)
		}
	}
	return nil
}

// maxSettings limits the keys in one mapping, which a map's entries could make endless.
const maxSettings = 1000
