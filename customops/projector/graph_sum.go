package projector

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// The axes of the tensors in a loop's body. One that does not vary along an axis has size 1 there.
const (
	termAxis   = iota // voxels along rays, or taps of views
	planeAxis         // views, or rows of voxels
	acrossAxis        // columns of pixels, or of voxels
	cellAxis          // detector rows, or slices
)

// loopedSum adds up many terms of one shape, a block at a time. A block is some
// planes of one term if the terms are large, and several whole terms if they are small.
type loopedSum struct {
	shape                        [3]int
	terms, termsEach, planesEach int
}

func (l blockLimits) plan(shape [3]int, terms int) loopedSum {
	// Blocks of nearly equal size waste the least where the last one overlaps.
	evenly := func(total, most int) int { return ceilDiv(total, ceilDiv(total, max(most, 1))) }
	planeLen := shape[1] * shape[2]
	return loopedSum{shape, terms, evenly(terms, l.least/(shape[0]*planeLen)), evenly(shape[0], l.most/planeLen)}
}

// build returns the sum. block makes one block from the source and its indices.
func (s loopedSum) build(source *mlx.Node, block func(source, term, plane *mlx.Node) *mlx.Node) *mlx.Node {
	g, termBlocks := source.Graph(), ceilDiv(s.terms, s.termsEach)
	first, sums := mlx.Const(g, int64(0)), zeros(source, s.termsEach, s.shape[0], s.shape[1], s.shape[2])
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
		_, term, newTerm := window(termBlock, s.termsEach, s.terms, termAxis)
		firstPlane, plane, newPlane := window(planeBlock, s.planesEach, s.shape[0], planeAxis)
		part := only(mlx.LogicalAnd(newTerm, newPlane), block(source, term, plane))
		zero := number(count, 0)
		corner := []*mlx.Node{zero, firstPlane, zero, zero}
		part = mlx.Add(part, mlx.DynamicSlice(sums, corner, part.Shape().Dimensions))
		return []*mlx.Node{mlx.Add(count, number(count, 1)), source, mlx.DynamicUpdateSlice(sums, part, corner)}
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
