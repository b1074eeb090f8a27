package solver

import (
	"errors"
	"maps"
	"math"
	"os"
	"slices"

	"gonum.org/v1/gonum/floats"

	"fewview/ct"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
	"fewview/pipeline/internal/scan/load"
)

// This file starts a solve from that of the same scan, binned by 2. λ is the same, since
// binning leaves a quarter of the pixels and a quarter of the faces between voxels.

// coarseFolder holds the coarse solve's state, inside the folder of the fine one.
const coarseFolder = "coarse"

func (s *Solver) startsCoarse() bool {
	return s.iteration.pilot != nil && s.iteration.pilot.coarse != nil
}

// coarsens reports whether the problem has a binned twin whose duals lie on the faces between voxels.
func (s *Solver) coarsens() bool {
	_, _, isScan := scanOf(s.problem.Operator)
	return isScan && s.start == nil && s.penalty.OnFaces
}

// newCoarse returns the solver of the binned problem. Close it when done.
func (p *pass) newCoarse() *Solver {
	geometry, grid, _ := scanOf(p.problem.Operator)
	views := download(p.constants[dataName], p.data, projectionShape(geometry))
	binned := load.Bin(&ct.Projections{Geometry: geometry, Data: views.Data}, 2)
	grid = load.BinGrid(grid, 2)
	problem := Problem{Data: FromProjections(binned), Regularizer: p.problem.Regularizer, DataTerm: p.problem.DataTerm, UpperBound: p.problem.UpperBound}
	var err error
	problem.Operator, err = projectorLike(p.problem.Operator, binned.Geometry, grid)
	device.Must(err)
	coarse, err := New(p.ctx, p.runtime, problem, p.iteration.pilot.coarse, Option{func(o *device.Options) { *o = p.options }})
	device.Must(err)
	if p.OnCoarseStep != nil {
		done := 0
		coarse.OnStep = func() {
			done++
			p.OnCoarseStep(done, max(coarse.Steps(), done+1))
		}
	}
	return coarse
}

// on returns a pass of another solver, with this one's parameters.
func (p *pass) on(other *Solver) *pass {
	same := other.newPass(p.ctx, maps.Clone(p.parameters))
	same.free = p.free
	return same
}

// refinedFrom notes that the pass starts from a coarse one, with a volume of some norm.
func (p *pass) refinedFrom(coarse *pass, norm float64) {
	p.course.CoarseSteps, p.course.CoarseNorm = coarse.taken, norm
	if p.OnCoarseStep != nil {
		p.OnCoarseStep(coarse.taken, coarse.taken)
	}
}

// A carried array passes from the coarse solve to the fine one.
type carried struct {
	coarse, fine string
	splits       [3]split
	volume       bool
}

// carriedFrom lists the state, except the projections of the volume. Without either dual the first fine steps undo the start.
func (p *pass) carriedFrom(coarse *Solver) (all []carried) {
	for _, v := range p.iteration.State {
		if v.Start != StartProjected {
			array := carried{coarse: v.Name, fine: v.Name, volume: v.Shape == p.volume}
			if array.volume && p.free { // a derivative needs a linear start
				array.splits = [3]split{steep, steep, steep}
			}
			all = append(all, array)
		}
	}
	for i, axis := range p.space().Axes() {
		if j := slices.Index(coarse.space().Axes(), coarse.volume.Index(p.volume[axis].Name)); j >= 0 {
			dual := p.iteration.Duals[0]
			array := carried{coarse: component(dual, j), fine: component(dual, i), volume: true}
			array.splits[axis] = onFaces
			all = append(all, array)
		}
	}
	return all
}

func (s *Solver) shapeOf(c carried) Shape {
	if c.volume {
		return s.volume
	}
	return s.data
}

// refineTensor interpolates an array of a coarse solver's device.
func (p *pass) refineTensor(c carried, coarse *Solver, t *device.Tensor) *device.Tensor {
	shape := p.shapeOf(c)
	return p.device.Upload(shape.onDevice().Dimensions, func(fine []float32) {
		t.Download(func(values []float32) {
			from, to := inMemory(Array{coarse.shapeOf(c), values}), inMemory(Array{shape, fine})
			inRuns(shape[0].Len, p.options.Threads, func(rows ct.Span) {
				fill := newRefiner(from, shape, to.layout, c.splits).fill
				for row := rows.Start; row < rows.End; row++ {
					fill(row, fine[to.layout.Offset(row, 0):])
				}
			})
		})
	})
}

// coarseState solves the binned problem, with tangents or without, and returns the state that it gives this one.
func (p *pass) coarseState(tangents bool) device.Tensors {
	coarse := p.newCoarse()
	defer coarse.Close()
	var solved device.Tensors
	var c *pass
	solve := func() (err error) {
		defer device.Catch(&err)
		c = p.on(coarse)
		solved = c.forward(tangents)
		return nil
	}
	err := solve()
	for errors.Is(err, errShortened) {
		err = solve()
	}
	device.Must(err)
	names := []func(string) string{func(name string) string { return name }}
	if tangents {
		names = append(names, flow.Tangent)
	}
	state := device.Tensors{}
	for _, named := range names {
		for _, array := range p.carriedFrom(coarse) {
			state[named(array.fine)] = p.refineTensor(array, coarse, solved[named(array.coarse)])
		}
		p.startProjections(state, named, p.a.Apply(state[named(p.iteration.Solution)]))
	}
	p.refinedFrom(c, normOf(state[p.iteration.Solution]))
	return state
}

// startProjections gives up a hold on the projection of the start, to the arrays that begin as that.
func (p *pass) startProjections(state device.Tensors, named func(string) string, projected *device.Tensor) {
	defer device.Release(projected)
	for _, v := range p.iteration.State {
		if v.Start == StartProjected {
			state[named(v.Name)] = projected.Retain()
		}
	}
}

// beginCoarse solves the binned problem in bands too, and writes the state that it gives this one.
func (b *bandedPass) beginCoarse() {
	coarse := b.newCoarse()
	defer coarse.Close()
	in := Bands{Label: b.Label}
	if b.Hull != nil {
		in.Hull = binnedHull(b.Hull, b.volume)
	}
	if b.Folder != nil {
		if err := b.Folder.Mkdir(coarseFolder, 0o777); !errors.Is(err, os.ErrExist) {
			device.Must(err)
		}
		var err error
		in.Folder, err = b.Folder.OpenRoot(coarseFolder)
		device.Must(err)
		defer in.Folder.Close()
	}
	c := b.on(coarse).solveInBands(in, nil)
	defer c.state.Close()
	squares := make([]float64, b.volume[0].Len)
	for _, array := range b.carriedFrom(coarse) {
		if !array.volume {
			b.arrays[array.fine] = b.refineTensor(array, coarse, c.arrays[array.coarse])
			continue
		}
		b.put(array.fine, func() func(int, []float32) {
			r := newRefiner(c.stored(array.coarse), b.volume, b.Layout, array.splits)
			return func(row int, values []float32) {
				if r.fill(row, values); array.fine == b.iteration.Solution {
					squares[row] = dot(values, values)
				}
			}
		})
	}
	c.state.Close()
	c.arrays.Release()
	b.startProjections(b.arrays, func(name string) string { return name }, b.Project(b.ctx, b.state))
	b.refinedFrom(c.pass, math.Sqrt(floats.Sum(squares)))
}

func binnedHull(hull func(row, column int) ct.Span, volume Shape) func(row, column int) ct.Span {
	fine := volume.asVolume()
	return func(row, column int) (slices ct.Span) {
		for y := 2 * row; y < min(2*row+2, fine[1].Len); y++ {
			for x := 2 * column; x < min(2*column+2, fine[2].Len); x++ {
				slices = slices.Cover(hull(y, x))
			}
		}
		return ct.Span{Start: slices.Start / 2, End: (slices.End + 1) / 2}
	}
}
