package config

import (
	"reflect"

	"go.yaml.in/yaml/v3"
)

// Box is a region in mm, written as the list x0, x1, y0, y1, z0, z1. The zero
// Box is no region, written as an empty list.
type Box [6]float64

func (b *Box) decode(k key, node *yaml.Node, from origin) error {
	var list []float64
	if err := k.decodeList(node, from, reflect.ValueOf(&list).Elem()); err != nil {
		return err
	}
	if err := checkBox(k.path, list); err != nil {
		return err
	}
	copy(b[:], list)
	return nil
}

func (b Box) list() []float64 {
	if b == (Box{}) {
		return nil
	}
	return b[:]
}

func (b Box) encode() *yaml.Node { return key{}.encode(reflect.ValueOf(b.list())) }

// checkBox accepts an empty list too.
func checkBox(key string, r []float64) error {
	if len(r) == 0 || len(r) == 6 && r[0] < r[1] && r[2] < r[3] && r[4] < r[5] {
		return nil
	}
	return errorf(key, "%v is not a box; give x0, x1, y0, y1, z0, z1 in mm, the smaller of each pair first", r)
}
