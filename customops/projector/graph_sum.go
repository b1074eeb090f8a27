package projector

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// The axes of the tensors in a loop's body. One that does not vary along an axis has size 1 there.
const (
	termAxis  = iota // voxels along rays, or taps of views
	planeAxis        // views, or rows of voxels
)

// acrossAxis is that of the columns of pixels, or of voxels.
func (l Layout) acrossAxis() int {
	x, _, _ := l.Axes()
	return planeAxis + x
}

// cellAxis is that of the detector's rows, or of the slices.
func (l Layout) cellAxis() int {
	_, _, z := l.Axes()
	return planeAxis + z
}

// loopedSum adds up many terms of one shape, a block at a time. A block is some
// planes of a few terms if the terms are large, and many whole terms if they are small.
//
// The loop keeps several running sums side by side, and each trip adds a few
// terms to each. So a trip reads and writes the sums only once for those terms.
type loopedSum struct {
	shape                                [3]int
	terms, sums, termsPerSum, planesEach int
}

// evenly gives the size of the fewest blocks that hold total, at most so many to
// a block. Blocks of nearly equal size waste the least where the last is not full.
func evenly(total, most int) int { return ceilDiv(total, ceilDiv(total, max(most, 1))) }

// plan arranges a sum of so many terms, each of which gathers so many times.
func (l blockLimits) plan(shape [3]int, terms, gathers int) loopedSum {
	planeLen := shape[1] * shape[2]
	s := loopedSum{shape: shape, terms: terms, termsPerSum: evenly(terms, l.gathers/gathers), planesEach: evenly(shape[0], l.most/planeLen)}
	s.sums = evenly(ceilDiv(terms, s.termsPerSum), l.least/(shape[0]*planeLen))
	return s
}

// build returns the sum. block makes one block from the source and its indices.
func (s loopedSum) build(source *mlx.Node, block func(source, term, plane *mlx.Node) *mlx.Node) *mlx.Node {
	termsEach := s.sums * s.termsPerSum
	g, termBlocks := source.Graph(), ceilDiv(s.terms, termsEach)
	first, sums := mlx.Const(g, int64(0)), zeros(source, s.sums, s.shape[0], s.shape[1], s.shape[2])
	closure := func(body func(count, source, sums *mlx.Node) []*mlx.Node) *mlx.Function {
		return mlx.NewClosure(g, func(g *mlx.Graph) []*mlx.Node {
			return body(mlx.Parameter(g, "count", first.Shape()), mlx.Parameter(g, "source", source.Shape()), mlx.Parameter(g, "sums", sums.Shape()))
		})
	}
	more := closure(func(count, _, _ *mlx.Node) []*mlx.Node {
		return []*mlx.Node{isBelow(count, termBlocks*ceilDiv(s.shape[0], s.planesEach))}
	})
	step := closure(func(count, source, sums *mlx.Node) []*mlx.Node {
		planeBlock, termBlock := divide(count, termBlocks)
		term := mlx.Add(mlx.Mul(termBlock, number(count, termsEach)), indices(count, termsEach, termAxis))
		firstPlane, plane, newPlane := window(planeBlock, s.planesEach, s.shape[0], planeAxis)
		parts := only(mlx.LogicalAnd(isBelow(term, s.terms), newPlane), block(source, term, plane))
		zero := number(count, 0)
		corner := []*mlx.Node{zero, firstPlane, zero, zero}
		total := mlx.DynamicSlice(sums, corner, []int{s.sums, s.planesEach, s.shape[1], s.shape[2]})
		for i := range s.termsPerSum {
			total = mlx.Add(total, mlx.SliceAxis(parts, termAxis, mlx.AxisRange(i*s.sums, (i+1)*s.sums)))
		}
		return []*mlx.Node{mlx.Add(count, number(count, 1)), source, mlx.DynamicUpdateSlice(sums, total, corner)}
	})
	return mlx.ReduceSum(mlx.While(more, step, first, source, sums)[2], termAxis)
}

// window gives the nth run of size indices below total, along an axis. The last
// run is moved back to fit, and fresh is false for the indices that it repeats.
func window(n *mlx.Node, size, total, axis int) (first, index, fresh *mlx.Node) {
	wanted := mlx.Mul(n, number(n, size))
	first = mlx.Min(wanted, number(n, total-size))
	index = mlx.Add(first, indices(n, size, axis))
	return first, index, mlx.GreaterOrEqual(index, wanted)
}
