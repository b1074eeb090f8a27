package device

import (
	"sync"
	"sync/atomic"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/pipeline/internal/tile"
)

// tiled runs a program on a few rows at a time, so that its scratch does not
// grow with the number of rows and mostly stays in the cache.
type tiled struct {
	*executable
	volume     shapes.Shape
	rows       int // of one tile
	numScalars int
	// halos has one entry for each input, and then for each of the three masks.
	halos   []tile.Halo
	workers []windows
}

// windows are one worker's inputs to the executable.
type windows []*Tensor

const numMasks = 3

// TileRows is the height of a tile, for a volume whose rows hold rowSize voxels
// and a graph that reads halo rows beyond a tile. It is small enough for the
// cache where it can be, and large enough that halos are not most of the work.
func TileRows(rows, rowSize, halo, threads int) int {
	const cachedVoxels = 100_000
	height := max(cachedVoxels/rowSize, 3*halo/2, 1)
	tiles := ceilDiv(ceilDiv(rows, height), threads) * threads
	return max(ceilDiv(rows, tiles), min(halo, rows))
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func newTiled(p *Program, plan *tile.Plan, inputs []shapes.Shape, scalars int) *tiled {
	d, volume, widest := p.device, inputs[0], plan.WidestHalo()
	t := &tiled{volume: volume, numScalars: p.numScalars}
	t.rows = TileRows(volume.Dim(0), t.rowSize(), widest.Before+widest.After, d.options.TileThreads)
	if d.options.TileRows > 0 {
		t.rows = max(d.options.TileRows, widest.Before, widest.After) // halos reach no further than the next tile
	}

	var windowShapes []shapes.Shape
	for i := range len(inputs) + numMasks {
		dtype, halo := dtypes.Bool, widest
		if i < len(inputs) {
			dtype, halo = dtypes.Float32, plan.InputHalo(i)
		}
		t.halos = append(t.halos, halo)
		windowShapes = append(windowShapes, shapes.Make(dtype, (halo.Before+t.rows+halo.After)*t.rowSize()))
	}
	for worker := range min(d.options.TileThreads, t.tiles()) {
		var w windows
		for _, shape := range windowShapes {
			w = append(w, d.allocate(d.coreOf(worker), shape))
		}
		t.markInnerEdges(w)
		t.workers = append(t.workers, w)
	}

	dr := d.newDraft(p.name, windowShapes, scalars)
	t.executable = d.compile(dr, plan.Build(tile.Windows{
		Rows: t.rows, Tensors: dr.Tensors[:len(inputs)], Scalars: dr.Scalars,
		HasNext: [numMasks]*mlx.Node(dr.Tensors[len(inputs):]), One: dr.one,
	}), len(t.workers))
	return t
}

// coreOf is the PJRT device that a worker runs its tiles on. Workers that
// shared one would wait for each other.
func (d *Device) coreOf(worker int) backends.DeviceNum {
	return backends.DeviceNum(worker % d.backend.NumDevices())
}

func (t *tiled) rowSize() int { return t.volume.Dim(1) * t.volume.Dim(2) }

func (t *tiled) tiles() int { return ceilDiv(t.volume.Dim(0), t.rows) }

// own gives the rows of a tile. Those of the last may pass the end.
func (t *tiled) own(index int) ct.Span {
	return ct.Span{Start: index * t.rows, End: (index + 1) * t.rows}
}

// markInnerEdges fills the masks of axes 1 and 2, which all tiles share.
func (t *tiled) markInnerEdges(w windows) {
	lines, length := t.volume.Dim(1), t.volume.Dim(2)
	middle, last := values[bool](w[len(w)-2]), values[bool](w[len(w)-1])
	for i := range last {
		middle[i], last[i] = i/length%lines < lines-1, i%length < length-1
	}
}

func (t *tiled) run(scalars []float64, inputs, spent []*Tensor) ([]*Tensor, []float64) {
	outputs := make([]*Tensor, 0, len(t.outputs)-t.numScalars)
	for _, input := range spent {
		if len(outputs) < cap(outputs) && input.holders == 1 && input.shape.Equal(t.volume) {
			outputs = append(outputs, input.Retain())
		}
	}
	for len(outputs) < cap(outputs) {
		outputs = append(outputs, t.device.allocate(0, t.volume))
	}
	sweep := &sweep{
		tiled: t, scalars: scalars, inputs: inputs, results: outputs,
		loaded: make([]chan struct{}, t.tiles()), sums: make([][]float64, t.tiles()),
	}
	return outputs, sweep.run()
}

// A sweep is one call of a tiled program.
type sweep struct {
	*tiled
	scalars         []float64
	inputs, results []*Tensor
	next            atomic.Int64
	// loaded is closed for each tile once it has copied its inputs. Results may
	// overwrite inputs, so a tile stores them only after its neighbours have.
	loaded []chan struct{}
	sums   [][]float64
}

func (s *sweep) run() []float64 {
	for i := range s.loaded {
		s.loaded[i] = make(chan struct{})
	}
	var group sync.WaitGroup
	failures := make([]error, len(s.workers))
	for i, w := range s.workers {
		group.Go(func() {
			defer Catch(&failures[i])
			s.work(s.device.coreOf(i), w)
		})
	}
	group.Wait()
	for _, err := range failures {
		Must(err)
	}
	totals := make([]float64, s.numScalars)
	for _, sums := range s.sums { // in the order of tiles, whoever ran them
		for i, sum := range sums {
			totals[i] += sum
		}
	}
	return totals
}

func (s *sweep) work(core backends.DeviceNum, w windows) {
	for index := s.loadNext(w); index < s.tiles(); {
		parts := s.executable.run(core, s.scalars, w)
		following := s.loadNext(w)
		<-s.loaded[max(index-1, 0)]
		<-s.loaded[min(index+1, s.tiles()-1)]
		s.store(index, parts)
		Release(parts...)
		index = following
	}
}

// loadNext claims a tile and copies its inputs, with zeros outside the volume.
func (s *sweep) loadNext(w windows) int {
	index := int(s.next.Add(1) - 1)
	if index >= s.tiles() {
		return index
	}
	defer close(s.loaded[index])
	for i, input := range s.inputs {
		inside, rows := clearOutside(s, values[float32](w[i]), index, s.halos[i], s.volume.Dim(0))
		broadcastRows(inside, s.volume, values[float32](input), input.shape, rows)
	}
	inside, _ := clearOutside(s, values[bool](w[len(s.inputs)]), index, s.halos[len(s.inputs)], s.volume.Dim(0)-1)
	repeat(inside, []bool{true})
	return index
}

// clearOutside zeroes a tile's window but for the rows from 0 up to end, and
// returns those and their part of the window.
func clearOutside[T float32 | bool](s *sweep, window []T, index int, halo tile.Halo, end int) ([]T, ct.Span) {
	first := s.own(index).Start - halo.Before
	rows := ct.Span{Start: first, End: s.own(index).End + halo.After}.Intersect(ct.Span{End: end})
	from, to := (rows.Start-first)*s.rowSize(), (rows.End-first)*s.rowSize()
	clear(window[:from])
	clear(window[to:])
	return window[from:to], rows
}

// broadcastRows copies rows of src into dst, stretching each to a row of the volume.
func broadcastRows(dst []float32, volume shapes.Shape, src []float32, shape shapes.Shape, rows ct.Span) {
	from, to := shape.Size()/shape.Dim(0), volume.Size()/volume.Dim(0)
	src = src[rows.Start*from : rows.End*from]
	if from == to {
		copy(dst, src)
		return
	}
	piece := shape.Dim(2) // a line, or one value, that repeats
	for i, run := 0, piece*to/from; i < len(src)/piece; i++ {
		repeat(dst[i*run:][:run], src[i*piece:][:piece])
	}
}

func repeat[T float32 | bool](dst, pattern []T) {
	for done := copy(dst, pattern); done < len(dst); {
		done += copy(dst[done:], dst[:done])
	}
}

func (s *sweep) store(index int, parts []*Tensor) {
	own := s.own(index).Intersect(ct.Span{End: s.volume.Dim(0)})
	for i, part := range parts {
		terms := values[float32](part)[:own.Len()*s.rowSize()]
		if i < len(s.results) {
			copy(values[float32](s.results[i])[own.Start*s.rowSize():], terms)
		} else {
			s.sums[index] = append(s.sums[index], sum(terms))
		}
	}
}

// sum adds in float64, in four chains so that the additions overlap.
func sum(terms []float32) float64 {
	var a, b, c, d float64
	for ; len(terms) >= 4; terms = terms[4:] {
		a, b, c, d = a+float64(terms[0]), b+float64(terms[1]), c+float64(terms[2]), d+float64(terms[3])
	}
	for _, term := range terms {
		a += float64(term)
	}
	return a + b + c + d
}
