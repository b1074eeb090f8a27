package solver

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"

	"fewview/ct"
	"fewview/customops/fused"
	"fewview/customops/projector"
	"fewview/customops/sparse"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
	"fewview/pipeline/internal/store/statefile"
)

// Bands says where [Solver.SolveInBands] keeps its volumes, and which voxels they have.
type Bands struct {
	// Folder, unless nil, holds them in files, and only the data stay in memory. After an
	// interruption, a call with the same folder and label loses less than one step. So the
	// label must change whenever the problem, the algorithm, the parameters or the hull do.
	Folder *os.Root
	Label  string
	// Hull, unless nil, gives the slices of each voxel column that may hold material. The rest is zero, and takes
	// no room and no time. It is used only where the primal step is fused, on a grid of 24 slices or more.
	Hull func(row, column int) ct.Span
}

// SolveInBands is [Solver.Solve] for a large volume. Each step is one pass over the
// volume and the dual, a band of rows at a time, and they are held only once. The dual
// is float16, which moves the result by about 10⁻⁵. With total variation they take 10 bytes a voxel.
//
// It needs a CPU, [NewProjector]'s operator, a regularizer that runs in tiles, no
// start, and an algorithm that works on volumes in one stage, as [PrimalDual] does.
func (s *Solver) SolveInBands(ctx context.Context, parameters Parameters, in Bands) (*DiskSolution, error) {
	if _, native := s.problem.Operator.(nativeProjector); !native || s.start != nil || s.iteration.Projection == "" {
		return nil, errors.New("a solve in bands or on disk needs NewProjector's operator, no start, and an algorithm that keeps the projection of its solution")
	}
	constants, err := s.streamGiven()
	if err != nil {
		return nil, err
	}
	var result *DiskSolution
	err = s.runHeld(ctx, parameters, func(p *pass) {
		b := p.solveInBands(in, constants)
		result = &DiskSolution{state: b.state, volume: b.stored(s.iteration.Solution), threads: s.options.Threads}
		projected := b.arrays[s.iteration.Projection].Retain()
		b.arrays.Release()
		result.Solution = p.history(result.norm())
		result.Residual = s.residual(projected)
	})
	if err != nil && result != nil {
		result.Close()
	}
	if err != nil {
		return nil, err
	}
	return result, nil
}

// SolveOnDisk is [Solver.SolveInBands] in a folder, with no hull.
func (s *Solver) SolveOnDisk(ctx context.Context, parameters Parameters, folder *os.Root, label string) (*DiskSolution, error) {
	return s.SolveInBands(ctx, parameters, Bands{Folder: folder, Label: label})
}

// A bandedPass has its volumes in a state, and its other arrays on the device.
type bandedPass struct {
	*pass
	Bands
	*flow.Streamed
	state        *statefile.State
	arrays       device.Tensors
	before, rest *flow.Schedule
	// resumed says that the step in hand has passed the stages before the volumes.
	resumed bool
}

// solveInBands takes the steps that are left. The caller closes the state and releases the arrays.
func (p *pass) solveInBands(in Bands, constants map[string]io.ReaderAt) *bandedPass {
	p.free = true
	how := p.streaming(in)
	how.Constants = constants
	b := &bandedPass{pass: p, Bands: in, Streamed: p.step.Streamed(how), arrays: device.Tensors{}}
	b.open()
	finished := false
	defer func() {
		if !finished {
			b.state.Close()
		}
	}()
	b.before, b.rest = b.Schedules(p.ctx, b.state)
	p.compile(b.before, b.rest)
	b.begin()
	for range p.taken {
		if p.OnStep != nil {
			p.OnStep()
		}
	}
	for p.taken < p.steps() {
		p.take(b, b.arrays, p.taken)
	}
	finished = true
	return b
}

func (s *Solver) streaming(in Bands) flow.Streaming {
	native := s.problem.Operator.(nativeProjector).native
	how := flow.Streaming{Layout: s.bandLayout(native, in.Hull), Frugal: in.Folder != nil}
	for _, dual := range s.iteration.Duals {
		for i := range s.penalty.Duals {
			how.Narrow = append(how.Narrow, component(dual, i))
		}
	}
	if native.Layout() == projector.SlicesLast {
		how.Back, how.Forward = native.SparseStream(how.Layout), native.SparseStream(how.Layout)
	} else {
		how.Back, how.Forward = native.Stream(), native.Stream()
	}
	return how
}

// bandLayout holds as little as the stage on volumes allows.
func (s *Solver) bandLayout(native *projector.Native, hull sparse.Spans) *sparse.Layout {
	n, support := s.volume.dimensions(), s.support.Spans
	switch {
	case native.Layout() != projector.SlicesLast:
		return sparse.Whole(n, support)
	case s.isFused() && hull != nil:
		return fused.Pack(n, func(row, line int) ct.Span { return support(row, line).Intersect(hull(row, line)) })
	case s.isFused():
		return fused.Pack(n, support)
	}
	margin := s.penalty.Margin()
	near := make([]ct.Span, n[0])
	for row := range n[0] {
		lines := ct.Span{End: n[1]}.TrimFunc(func(line int) bool { return support(row, line).Len() == 0 })
		for other := max(row-margin, 0); lines.Len() > 0 && other < min(row+margin+1, n[0]); other++ {
			near[other] = near[other].Cover(lines.Grow(margin))
		}
	}
	return sparse.New(n, support, func(row, line int) ct.Span {
		if line < near[row].Start || line >= near[row].End {
			return ct.Span{}
		}
		return ct.Span{End: n[2]}
	})
}

func (b *bandedPass) open() {
	volumes := statefile.Volumes{BytesPerValue: map[string]int{}}
	for _, name := range b.Stored {
		volumes.BytesPerValue[name] = b.bytesPerValue(name)
	}
	for row := range b.volume[0].Len + 1 {
		volumes.Rows = append(volumes.Rows, b.Layout.Offset(row, 0))
	}
	for _, rows := range b.Streamed.Bands() {
		first := b.Reads(rows).Start
		volumes.Lag = max(volumes.Lag, b.Layout.Values(ct.Span{Start: first, End: rows.End}).Len())
		volumes.Halo = max(volumes.Halo, rows.Start-first)
	}
	var err error
	if b.Folder == nil {
		b.state, err = statefile.InMemory(volumes)
	} else {
		b.state, err = statefile.Open(b.Folder, b.Label, volumes)
	}
	device.Must(err)
}

func (b *bandedPass) bytesPerValue(name string) int {
	if slices.Contains(b.Narrow, name) {
		return 2
	}
	return 4
}

// Start takes a step, or the rest of an interrupted one.
func (b *bandedPass) Start(arrays device.Tensors, scalars flow.Scalars) flow.Sums {
	if !b.resumed {
		sums, views := b.before.Run(arrays, scalars), map[string][]byte{}
		for name, t := range arrays {
			views[name] = device.Bytes(t.Values())
		}
		device.Must(b.state.Begin(statefile.Progress{Steps: b.taken, Misfits: b.misfits, Changes: b.changes, Course: b.course}, sums, views))
	}
	b.resumed = false
	if b.Folder != nil && b.taken == 0 {
		device.Must(b.Folder.RemoveAll(coarseFolder))
	}
	return b.rest.Start(arrays, scalars)
}

// stored reads a volume that the pass has made.
func (b *bandedPass) stored(name string) storedArray {
	return storedArray{b.volume, b.Layout, b.state.Result(name), b.bytesPerValue(name)}
}
