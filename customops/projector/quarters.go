package projector

import (
	"cmp"
	"math"
	"slices"

	"fewview/ct"
	"fewview/customops/internal/kernel"
)

// quarters projects a planar scan whose views lie quarter turns apart, as those
// of most evenly spaced scans do. Four such views of a square slice are one view
// of four turned copies of it, so they share their weights and their vectors.
type quarters struct {
	// stack projects the copies, as slices, onto a detector row each.
	stack *Native
	// lines gives each view's row among the stack's projections.
	lines               []int
	copies, projections []float32
}

// newQuarters returns nil unless the views fill most of the stack's rows.
func newQuarters(m *model, kernels *kernel.Set, threads int) *quarters {
	if !m.geometry.Planar() || m.grid.NX != m.grid.NY || m.grid.CentreX != 0 || m.grid.CentreY != 0 {
		return nil
	}
	angles, lines := groupByQuarterTurns(m.geometry.Angles)
	if len(lines) < 3*len(angles) {
		return nil
	}
	stacked := *m
	stacked.geometry.Angles, stacked.geometry.Detector.Rows = angles, kernel.Quad
	stacked.grid.NZ, stacked.rows = kernel.Quad, ct.Span{End: kernel.Quad}
	stack := &Native{model: &stacked, kernels: kernels, sweep: quadSweep{newBandSweep(&stacked)}, threads: threads, band: ct.Span{End: m.grid.NY}}
	return &quarters{stack: stack, lines: lines}
}

// groupByQuarterTurns finds angles such that view i is at angles[lines[i]/4]
// plus lines[i]%4 quarter turns. No two views share a line.
func groupByQuarterTurns(views []float64) (angles []float64, lines []int) {
	const rounding = 1e-9 // degrees
	turns := func(view int) float64 { return math.Floor((views[view] + rounding) / 90) }
	rest := func(view int) float64 { return views[view] - 90*turns(view) }
	order := ct.EvenlySpaced(len(views), len(views))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(rest(a), rest(b)) })

	lines = make([]int, len(views))
	var taken [kernel.Quad]bool
	for _, view := range order {
		quarter := int(math.Mod(turns(view), 4)) & 3
		if len(angles) == 0 || rest(view)-angles[len(angles)-1] > rounding || taken[quarter] {
			angles = append(angles, rest(view))
			taken = [kernel.Quad]bool{}
		}
		lines[view] = (len(angles)-1)*kernel.Quad + quarter
		taken[quarter] = true
	}
	return angles, lines
}

func (q *quarters) forward(projections, volume []float32) {
	q.allocate()
	n := q.stack.grid.NX
	q.eachBand(func(rows ct.Span) {
		copyMatrix(q.slice(1).from(rows.Start, 0), matrix{volume, n, 1}.transposed().from(rows.Start, 0), rows.Len(), n)
		for row := rows.Start; row < rows.End; row++ {
			copy(q.row(3, n-1-row), q.row(1, row))
			slices.Reverse(q.row(1, row))
			copy(q.row(0, row), volume[row*n:])
			copy(q.row(2, n-1-row), volume[row*n:])
			slices.Reverse(q.row(2, n-1-row))
		}
	})
	q.stack.Forward(q.projections, q.copies)
	for view, line := range q.lines {
		copy(q.line(projections, view), q.line(q.projections, line))
	}
}

func (q *quarters) back(volume, projections []float32, overwrite bool) {
	q.allocate()
	clear(q.projections)
	for view, line := range q.lines {
		copy(q.line(q.projections, line), q.line(projections, view))
	}
	q.stack.Back(q.copies, q.projections)
	// Copies half a turn apart are added first, which leaves one to transpose.
	n := q.stack.grid.NX
	q.eachBand(func(rows ct.Span) {
		for row := rows.Start; row < rows.End; row++ {
			addReversed(q.row(3, n-1-row), q.row(1, row))
			copy(q.row(1, row), q.row(3, n-1-row))
		}
	})
	q.eachBand(func(rows ct.Span) {
		copyMatrix(q.slice(3).from(rows.Start, 0), q.slice(1).transposed().from(rows.Start, 0), rows.Len(), n)
		for row := rows.Start; row < rows.End; row++ {
			sums, same, turned := volume[row*n:][:n], q.row(0, row), q.row(3, row)
			if overwrite {
				clear(sums)
			}
			addReversed(same, q.row(2, n-1-row))
			for column := range sums {
				sums[column] += same[column] + turned[column]
			}
		}
	})
}

func addReversed(sums, values []float32) {
	for i, value := range values[:len(sums)] {
		sums[len(sums)-1-i] += value
	}
}

func (q *quarters) allocate() {
	if q.copies == nil {
		g := q.stack.geometry
		q.copies = make([]float32, q.stack.grid.Len())
		q.projections = make([]float32, len(g.Angles)*kernel.Quad*g.Detector.Columns)
		q.stack.allocate()
	}
}

func (q *quarters) line(projections []float32, index int) []float32 {
	columns := q.stack.geometry.Detector.Columns
	return projections[index*columns:][:columns]
}

// slice is the copy that is turned by so many quarters.
func (q *quarters) slice(quarter int) matrix {
	n := q.stack.grid.NX
	return matrix{q.copies[quarter*n:], kernel.Quad * n, 1}
}

func (q *quarters) row(quarter, row int) []float32 {
	return q.slice(quarter).from(row, 0).data[:q.stack.grid.NX]
}

func (q *quarters) eachBand(visit func(rows ct.Span)) {
	const height = 32
	n := q.stack.grid.NY
	q.stack.parallel(ceilDiv(n, height), func(_ *worker, band int) {
		visit(ct.Span{Start: band * height, End: min((band+1)*height, n)})
	})
}

// quadSweep projects each of four slices onto a row of its own.
type quadSweep struct{ *bandSweep }

func (s quadSweep) forward(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		if r := &w.runs[i]; w.cast(view, r, 1) {
			w.kernels.ScatterQuad(w.scratch, w.tile[r.offset:], &w.shadows, w.strideZ)
			w.touch()
		}
	}
	s.fold(staged, w, w.kernels.FoldQuads)
}

func (s quadSweep) back(staged []float32, w *worker, view turn) {
	for i := range w.runs {
		if r := &w.runs[i]; w.cast(view, r, 1) {
			w.kernels.GatherQuad(w.tile[r.offset:], staged, &w.shadows, w.strideZ)
		}
	}
}
