package config

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// A key is a field of a schema. Any struct is a schema, given these tags:
//
//	json        the key's name
//	help        a sentence or two for the reference
//	default     as --set would take it; the zero value if absent
//	required    "true" if a file must give the key
//	nonempty    "true" if the string may not be empty
//	enum        the strings allowed, with commas between
//	min, max    inclusive bounds on a number, or on each in a list or map
//	above       an exclusive lower bound
//	word        how an unset [Auto] is spelled, if not auto
//	zero        the word for an int's zero, which only that word can set
//	path        "true" if the string is relative to the file that it is in
type key struct {
	path  string // dotted
	index []int  // of the field, from the schema's root
	typ   reflect.Type
	tag   reflect.StructTag
}

// rootOf returns the nameless section that holds the whole of a schema.
func rootOf(schema reflect.Type) key { return key{typ: schema} }

func (k key) name() string { return k.path[strings.LastIndexByte(k.path, '.')+1:] }

// prefix is the path up to the name.
func (k key) prefix() string { return strings.TrimSuffix(k.path, k.name()) }

func (k key) is(flag string) bool { return k.tag.Get(flag) == "true" }

func (k key) word() string { return cmp.Or(k.tag.Get("word"), "auto") }

func (k key) isZeroWord(v reflect.Value) bool { return k.tag.Get("zero") != "" && v.IsZero() }

func (k key) enum() []string {
	return strings.FieldsFunc(k.tag.Get("enum"), func(r rune) bool { return r == ',' })
}

func (k key) bound(name string) (float64, bool) {
	bound, err := strconv.ParseFloat(k.tag.Get(name), 64)
	return bound, err == nil
}

func (k key) isSection() bool {
	return k.typ.Kind() == reflect.Struct && !k.typ.Implements(reflect.TypeFor[optional]())
}

func join(section, name string) string { return strings.TrimPrefix(section+"."+name, ".") }

// children lists the keys directly in a section.
func (k key) children() []key {
	var keys []key
	for field := range k.typ.Fields() {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); field.IsExported() && name != "" && name != "-" {
			keys = append(keys, key{join(k.path, name), slices.Concat(k.index, field.Index), field.Type, field.Tag})
		}
	}
	return keys
}

// descendantsOf caches [key.descendants], which every setting in a file searches.
var descendantsOf sync.Map // from sectionID to []key

type sectionID struct {
	path string
	typ  reflect.Type
}

// descendants lists every key under a section, each section before its keys.
// The section must be a root, with no index. The list is shared: do not change it.
func (k key) descendants() []key {
	id := sectionID{k.path, k.typ}
	keys, found := descendantsOf.Load(id)
	if !found {
		keys, _ = descendantsOf.LoadOrStore(id, k.listDescendants())
	}
	return keys.([]key)
}

func (k key) listDescendants() []key {
	var keys []key
	for _, child := range k.children() {
		keys = append(keys, child)
		if child.isSection() {
			keys = append(keys, child.listDescendants()...)
		}
	}
	return keys
}

// find returns the key with the given path. For a path into a map it returns
// the map's key and the name of the entry.
func (k key) find(dotted string) (found key, entry string, err error) {
	keys := k.descendants()
	for _, candidate := range keys {
		if candidate.path == dotted {
			return candidate, "", nil
		}
		if entry, ok := strings.CutPrefix(dotted, candidate.path+"."); ok && entry != "" && candidate.typ.Kind() == reflect.Map {
			return candidate, entry, nil
		}
	}
	return key{}, "", errorf("", "unknown key %q; %s", clip(dotted), advise(dotted, keys))
}

// advise guesses what an unknown key was meant to be: a misspelt neighbour, or
// a key of another section.
func advise(dotted string, keys []key) string {
	unknown := key{path: dotted}
	var neighbours, names []string
	for _, k := range keys {
		names = append(names, k.name())
		if k.prefix() == unknown.prefix() {
			neighbours = append(neighbours, k.name())
		}
	}
	if unknown.name() != "" && strings.Trim(unknown.name(), "0123456789") == "" {
		return "if these digits follow a decimal comma, write the number with a decimal point"
	}
	if near := nearest(unknown.name(), neighbours); near != "" {
		return fmt.Sprintf("did you mean %s?", unknown.prefix()+near)
	}
	var elsewhere []string
	near := nearest(unknown.name(), names)
	for _, k := range keys {
		if k.name() == near {
			elsewhere = append(elsewhere, k.path)
		}
	}
	switch {
	case len(elsewhere) > 0:
		return fmt.Sprintf("did you mean %s?", strings.Join(elsewhere, " or "))
	case len(neighbours) > 0:
		return "the keys here are " + strings.Join(neighbours, ", ")
	}
	return "`fewview init` writes a file that lists the keys"
}

// validate checks every value in a schema's struct against its tags.
func validate(schema any) error {
	v := reflect.Indirect(reflect.ValueOf(schema))
	return rootOf(v.Type()).check(v)
}

// check checks v, which is the key's value or a part of it.
func (k key) check(v reflect.Value) error {
	if auto, ok := reflect.TypeAssert[optional](v); ok {
		if held, set := auto.reflectValue(); set {
			return k.check(held)
		}
		return nil
	}
	switch {
	case k.isZeroWord(v):
		return nil
	case v.CanInt():
		return k.checkNumber(float64(v.Int()), v)
	case v.CanUint():
		return k.checkNumber(float64(v.Uint()), v)
	case v.CanFloat():
		return k.checkNumber(v.Float(), v)
	case v.Kind() == reflect.String:
		return k.checkString(v.String())
	}
	for _, part := range k.parts(v) {
		if err := part.check(part.value); err != nil {
			return err
		}
	}
	return nil
}

// A part is a field of a struct, an item of a list or an entry of a map.
type part struct {
	key
	value reflect.Value
}

// parts lists those of v, in order.
func (k key) parts(v reflect.Value) (parts []part) {
	switch v.Kind() {
	case reflect.Struct:
		for _, child := range (key{path: k.path, typ: v.Type()}).children() {
			parts = append(parts, part{child, v.FieldByIndex(child.index)})
		}
	case reflect.Slice:
		for _, item := range v.Seq2() {
			parts = append(parts, part{k, item})
		}
	case reflect.Map:
		for name, value := range v.Seq2() {
			parts = append(parts, part{key{path: join(k.path, name.String()), tag: k.tag}, value})
		}
		slices.SortFunc(parts, func(a, b part) int { return cmp.Compare(a.path, b.path) })
	}
	return parts
}

func (k key) checkNumber(x float64, shown reflect.Value) error {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return errorf(k.path, "%v is not a finite number", x)
	}
	if least, ok := k.bound("min"); ok && x < least {
		return errorf(k.path, "%v is too small; the least is %s", shown, k.tag.Get("min"))
	}
	if floor, ok := k.bound("above"); ok && x <= floor {
		return errorf(k.path, "%v is too small; it must be above %s", shown, k.tag.Get("above"))
	}
	most, ok := k.bound("max")
	switch {
	case ok && x > most && k.path == "version":
		return errorf(k.path, "this is version %v of the format, and this fewview reads up to version %v; upgrade fewview", shown, most)
	case ok && x > most:
		return errorf(k.path, "%v is too large; the most is %s", shown, k.tag.Get("max"))
	}
	return nil
}

func (k key) checkString(text string) error {
	enum := k.enum()
	switch {
	case text == "" && k.is("nonempty"):
		return errorf(k.path, "it may not be empty")
	case len(enum) == 0 || slices.Contains(enum, text):
		return nil
	case nearest(text, enum) != "":
		return errorf(k.path, "%q is not one of %s; did you mean %s?", clip(text), strings.Join(enum, ", "), nearest(text, enum))
	}
	return errorf(k.path, "%q is not one of %s", clip(text), strings.Join(enum, ", "))
}
