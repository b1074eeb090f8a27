package solver

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/ct"
)

// An Axis is one dimension of an array. A volume's are named z, y and x, and
// those of projections view, row and column. Indices run as in package ct.
type Axis struct {
	Name string
	Len  int
}

// A Shape lists an array's axes in the order of its memory, slowest first.
type Shape [3]Axis

// VolumeShape is the shape of a [ct.Volume] with so many slices, rows and columns.
func VolumeShape(nz, ny, nx int) Shape { return Shape{{"z", nz}, {"y", ny}, {"x", nx}} }

// Size is the number of values.
func (s Shape) Size() int { return s[0].Len * s[1].Len * s[2].Len }

// Index gives the place of the named axis, or −1.
func (s Shape) Index(name string) int {
	return slices.IndexFunc(s[:], func(a Axis) bool { return a.Name == name })
}

func (s Shape) String() string {
	return fmt.Sprintf("(%s %d, %s %d, %s %d)", s[0].Name, s[0].Len, s[1].Name, s[1].Len, s[2].Name, s[2].Len)
}

func (s Shape) dimensions() [3]int { return [3]int{s[0].Len, s[1].Len, s[2].Len} }

func (s Shape) names() [3]string { return [3]string{s[0].Name, s[1].Name, s[2].Name} }

func (s Shape) onDevice() shapes.Shape {
	return shapes.Make(dtypes.Float32, s[0].Len, s[1].Len, s[2].Len)
}

// check refuses a shape with an empty axis, or with one name twice.
func (s Shape) check() error {
	for i, axis := range s {
		if axis.Len < 1 || s.Index(axis.Name) != i {
			return ct.InputErrorf("the shape %v must have three axes of different names, none of them empty", s)
		}
	}
	return nil
}

// An Array is values with their shape. Wherever this package takes one, its
// axes may be in any order.
type Array struct {
	Shape Shape
	Data  []float32
}

// NewArray returns zeros.
func NewArray(shape Shape) Array { return Array{shape, make([]float32, shape.Size())} }

// FromVolume returns a volume as an array that shares its memory.
func FromVolume(v *ct.Volume) Array {
	return Array{VolumeShape(v.Grid.NZ, v.Grid.NY, v.Grid.NX), v.Data}
}

// FromProjections returns projections as an array that shares their memory.
func FromProjections(p *ct.Projections) Array { return Array{projectionShape(p.Geometry), p.Data} }

func projectionShape(g ct.Geometry) Shape {
	return Shape{{"view", len(g.Angles)}, {"row", g.Detector.Rows}, {"column", g.Detector.Columns}}
}

// In returns the array in the order of a shape with the same axes. If it is in
// that order already, the two share memory.
func (a Array) In(shape Shape) (Array, error) {
	if err := a.fits(shape); err != nil || a.Shape == shape {
		return a, err
	}
	reordered := NewArray(shape)
	a.copyTo(reordered)
	return reordered, nil
}

func (s Shape) hasAxesOf(other Shape) bool {
	return !slices.ContainsFunc(other[:], func(axis Axis) bool { return !slices.Contains(s[:], axis) })
}

// fits returns an error unless the array has the axes of a shape, in any order.
func (a Array) fits(shape Shape) error {
	if err := shape.check(); err != nil {
		return err
	}
	if !a.Shape.hasAxesOf(shape) {
		return ct.InputErrorf("its shape is %v, and %v is needed", a.Shape, shape)
	}
	if len(a.Data) != shape.Size() {
		return ct.InputErrorf("it holds %d values, and its shape %v needs %d", len(a.Data), a.Shape, shape.Size())
	}
	return nil
}

// copyTo copies into an array that it fits.
func (a Array) copyTo(dst Array) {
	strides := [3]int{a.Shape[1].Len * a.Shape[2].Len, a.Shape[2].Len, 1}
	var step [3]int // in a, along each axis of dst
	for i, axis := range dst.Shape {
		step[i] = strides[a.Shape.Index(axis.Name)]
	}
	n := dst.Shape.dimensions()
	if step[2] == 1 {
		for line := range n[0] * n[1] {
			copy(dst.Data[line*n[2]:][:n[2]], a.Data[line/n[1]*step[0]+line%n[1]*step[1]:])
		}
		return
	}
	// The middle loop runs along a's memory, in blocks whose lines stay in the cache.
	const block = 8
	dstStep, outer, middle := [2]int{n[1] * n[2], n[2]}, 0, 1
	if step[0] == 1 {
		outer, middle = 1, 0
	}
	for i := range n[outer] {
		for first := 0; first < n[2]; first += block {
			for j := range n[middle] {
				from := i*step[outer] + j*step[middle] + first*step[2]
				to := dst.Data[i*dstStep[outer]+j*dstStep[middle]+first:][:min(block, n[2]-first)]
				for k := range to {
					to[k] = a.Data[from+k*step[2]]
				}
			}
		}
	}
}

// asVolume is the shape of a ct.Volume with the same axes.
func (s Shape) asVolume() Shape {
	return VolumeShape(s[s.Index("z")].Len, s[s.Index("y")].Len, s[s.Index("x")].Len)
}

func (a Array) norm() float64 { return math.Sqrt(dot(a.Data, a.Data)) }

func dot(a, b []float32) float64 {
	sum := 0.0
	for i, value := range a {
		sum += float64(value) * float64(b[i])
	}
	return sum
}
