package solver

import (
	"fmt"
	"math"
	"slices"

	"fewview/ct"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/exec/device"
)

// Problem is all that defines a reconstruction, except λ and the other parameters. The solver copies each [Array].
type Problem struct {
	Operator Operator
	Data     Array
	// Regularizer is one of package regularizer's or your own. Nil is total variation.
	Regularizer regularizer.Kind
	// DataTerm weighs the misfit. Nil is least squares.
	DataTerm graph.DataTerm
	// Support, if given, is positive where the volume may be other than zero. An
	// axis of length 1 stands for all of that axis.
	Support Array
	// UpperBound, if positive, is the largest value allowed.
	UpperBound float64
	// Start, if given, is the volume to start from instead of zero.
	Start Array
	// Given are further arrays that an algorithm's stages read with [Graph.Get], such as a prior volume.
	Given map[string]Given
}

// complete checks a problem and fills in its defaults.
func (p Problem) complete() (_ Problem, err error) {
	if p.Operator == nil {
		return p, ct.InputErrorf("the problem has no operator")
	}
	volume, data := p.Operator.Shapes()
	if volume.check() != nil || min(volume.Index("x"), volume.Index("y"), volume.Index("z")) < 0 {
		return p, ct.InputErrorf("the operator's volumes are %v; they must have the axes x, y and z, in any order", volume)
	}
	if p.Regularizer == nil {
		if p.Regularizer, err = regularizer.Lookup("tv"); err != nil {
			return p, err
		}
	}
	if own, ok := p.Operator.(interface{ Support() Array }); ok && p.Support.Data == nil {
		p.Support = own.Support()
	}
	if p.Support.Data == nil {
		p.Support = Array{Shape{volume[0], {volume[1].Name, 1}, {volume[2].Name, 1}}, slices.Repeat([]float32{1}, volume[0].Len)}
	}
	if err := checkArray("the data", p.Data, data); err != nil {
		return p, err
	}
	if p.Start.Data != nil {
		if err := checkArray("the start", p.Start, volume); err != nil {
			return p, err
		}
	}
	for i, axis := range volume {
		if slices.Contains(p.Support.Shape[:], Axis{axis.Name, 1}) {
			volume[i].Len = 1
		}
	}
	if err := checkArray("the support", p.Support, volume); err != nil {
		return p, err
	}
	p.Support, err = p.Support.In(volume)
	return p, err
}

func checkArray(what string, a Array, shape Shape) error {
	if err := a.fits(shape); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	if !isFinite(dot(a.Data, a.Data)) {
		return ct.InputErrorf("%s holds a NaN or an infinity", what)
	}
	return nil
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// supportAt reads a completed problem's support at a voxel, given in the operator's order.
func (p Problem) supportAt(i, j, k int) bool {
	n := p.Support.Shape.dimensions()
	return p.Support.Data[(min(i, n[0]-1)*n[1]+min(j, n[1]-1))*n[2]+min(k, n[2]-1)] > 0
}

// supportedSpans gives the span of each line that holds its support, and says whether any has a gap.
func (p Problem) supportedSpans(volume Shape) (_ *device.Support, gaps bool) {
	n, given := volume.dimensions(), p.Support.Shape.dimensions()
	spans := make([]ct.Span, given[0]*given[1])
	for line := range spans {
		values := p.Support.Data[line*given[2]:][:given[2]]
		span := ct.Span{End: given[2]}.TrimFunc(func(k int) bool { return !(values[k] > 0) })
		gaps = gaps || slices.ContainsFunc(values[span.Start:span.End], func(value float32) bool { return !(value > 0) })
		spans[line] = ct.Span{Start: span.Start * n[2] / given[2], End: span.End * n[2] / given[2]}
	}
	at := func(row, line int) ct.Span { return spans[min(row, given[0]-1)*given[1]+min(line, given[1]-1)] }
	return &device.Support{Dimensions: n, Spans: at}, gaps
}
