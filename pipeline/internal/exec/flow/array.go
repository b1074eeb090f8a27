package flow

import (
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// A Space says what an array's axes mean. Its sizes cannot, since data may have a volume's.
type Space int

// The spaces. A dual's components and a support are volumes too.
const (
	Other Space = iota
	Volume
	Data
)

// An Array describes one of a step's named arrays.
type Array struct {
	Shape shapes.Shape
	Space Space
}

// Arrays are descriptions by name.
type Arrays map[string]Array

func (a Arrays) shapes() map[string]shapes.Shape {
	all := map[string]shapes.Shape{}
	for name, array := range a {
		all[name] = array.Shape
	}
	return all
}

// commonSpace is the one that all the arrays named share, or else Other.
func (a Arrays) commonSpace(names []string) Space {
	space := Other
	for i, name := range names {
		if i > 0 && a[name].Space != space {
			return Other
		}
		space = a[name].Space
	}
	return space
}
