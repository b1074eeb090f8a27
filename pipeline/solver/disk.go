package solver

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
	"fewview/pipeline/internal/store/statefile"
)

// A DiskSolution is a [Solution] whose volume is in a file. Close it when done.
type DiskSolution struct {
	// Solution has no Volume.
	Solution
	state *statefile.State
	name  string
	shape Shape
}

// SolveOnDisk is [Solver.Solve] for a volume that does not fit in memory. Only the
// data stay there. The volume and the dual are in files in a folder, and each step
// is one pass over them. The dual is held as float16, which moves the result by about 10⁻⁵.
//
// After an interruption, a call with the same folder and label loses at most one
// step. So the label must change whenever the problem, the algorithm or the parameters do.
//
// It needs a CPU, [NewProjector]'s operator, a regularizer that runs in tiles, no
// start, and an algorithm that works on volumes in one stage, as [PrimalDual] does.
func (s *Solver) SolveOnDisk(ctx context.Context, parameters Parameters, folder *os.Root, label string) (*DiskSolution, error) {
	a, streams := s.problem.Operator.(nativeProjector)
	if !streams || s.start != nil || s.iteration.Projection == "" {
		return nil, errors.New("a solve on disk needs NewProjector's operator, no start, and an algorithm that keeps the projection of its solution")
	}
	how, arrays := s.streaming()
	var err error
	if how.Constants, err = s.streamGiven(); err != nil {
		return nil, err
	}
	state, err := statefile.Open(folder, label, arrays)
	if err != nil {
		return nil, err
	}
	how.Store, how.Back, how.Forward = state, a.native.Stream(), a.native.Stream()
	result := &DiskSolution{state: state, name: s.iteration.Solution, shape: s.volume}
	err = s.runHeld(ctx, parameters, func(p *pass) {
		inMemory := s.takeStreamedSteps(p, how, state)
		projected := inMemory[s.iteration.Projection].Retain()
		inMemory.Release()
		result.Solution = p.history(result.norm())
		result.Residual = s.residual(projected)
	})
	if err != nil {
		state.Close()
		return nil, err
	}
	return result, nil
}

// streaming lays the state out in files. Its volumes stay there, and the rest is copied there after each step.
func (s *Solver) streaming() (how flow.Streaming, arrays map[string]statefile.Array) {
	for _, dual := range s.iteration.Duals {
		for i := range s.penalty.Duals {
			how.Narrow = append(how.Narrow, component(dual, i))
		}
	}
	arrays = map[string]statefile.Array{}
	for _, name := range slices.Sorted(maps.Keys(s.step.State)) {
		array := statefile.Array{Values: s.step.State[name].Shape.Size(), BytesPerValue: 4}
		if slices.Contains(how.Narrow, name) {
			array.BytesPerValue = 2
		}
		arrays[name] = array
	}
	return how, arrays
}

// takeStreamedSteps takes the steps that are left, and returns the state that is in memory.
func (s *Solver) takeStreamedSteps(p *pass, how flow.Streaming, state *statefile.State) device.Tensors {
	schedule, inMemory := s.step.Streamed(p.ctx, how), device.Tensors{}
	for name, array := range s.step.State {
		if array.Space != flow.Volume {
			inMemory[name] = s.device.Zeros(array.Shape)
			_, err := state.Source(name).ReadAt(device.Bytes(inMemory[name].Values()), 0)
			device.Must(err)
		}
	}
	p.free = true
	if state.Steps > 0 {
		p.taken, p.misfits, p.changes, p.course = state.Steps, state.Misfits, state.Changes, state.Course
	}
	for range state.Steps {
		if s.OnStep != nil {
			s.OnStep()
		}
	}
	for p.taken < p.steps() {
		p.take(schedule, inMemory, p.taken)
		for name, t := range inMemory {
			_, err := state.Sink(name).WriteAt(device.Bytes(t.Values()), 0)
			device.Must(err)
		}
		device.Must(state.Commit(p.misfits, p.changes, p.course))
	}
	return inMemory
}

// eachRow reads the volume in the order of its file.
func (d *DiskSolution) eachRow(visit func(y int, row Array)) error {
	row := NewArray(Shape{{d.shape[0].Name, 1}, d.shape[1], d.shape[2]})
	for y := range d.shape[0].Len {
		if _, err := d.state.Source(d.name).ReadAt(device.Bytes(row.Data), 4*int64(y)*int64(len(row.Data))); err != nil {
			return fmt.Errorf("reading the solved volume: %w", err)
		}
		visit(y, row)
	}
	return nil
}

func (d *DiskSolution) norm() float64 {
	squares := 0.0
	device.Must(d.eachRow(func(_ int, row Array) { squares += dot(row.Data, row.Data) }))
	return math.Sqrt(squares)
}

// Slices returns some slices of the volume, in the order z, y, x. Each call reads
// the whole file, so ask for as many as memory allows.
func (d *DiskSolution) Slices(wanted ct.Span) (Array, error) {
	whole := d.shape.asVolume()
	if wanted.Intersect(ct.Span{End: whole[0].Len}) != wanted {
		return Array{}, ct.InputErrorf("the volume has %d slices, and %d to %d were asked for", whole[0].Len, wanted.Start, wanted.End-1)
	}
	ny, nx := whole[1].Len, whole[2].Len
	slab := NewArray(VolumeShape(wanted.Len(), ny, nx))
	alongZ, alongX := nx, 1
	if d.shape.Index("z") == 2 {
		alongZ, alongX = 1, whole[0].Len
	}
	err := d.eachRow(func(y int, row Array) {
		const block = 8 // lines, which stay in the cache
		for first := 0; first < nx; first += block {
			for z := range wanted.Len() {
				to, from := slab.Data[(z*ny+y)*nx+first:][:min(block, nx-first)], row.Data[(wanted.Start+z)*alongZ+first*alongX:]
				for i := range to {
					to[i] = from[i*alongX]
				}
			}
		}
	})
	return slab, err
}

// Close leaves the files in their folder, for the caller to remove.
func (d *DiskSolution) Close() { d.state.Close() }
