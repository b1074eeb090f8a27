package projector

import (
	"iter"
	"math"

	"fewview/ct"
	"fewview/customops/projector/internal/kernel"
)

// worker is the scratch of one thread, and the tile that it is working on.
type worker struct {
	*model
	*plan
	kernels *kernel.Set

	x, y      ct.Span   // the tile's place in the grid
	supported []ct.Span // the part of x inside the support, for each of y
	tile      []float32
	scratch   []float32
	touched   ct.Span // the detector columns whose sums in scratch await a fold

	// The kernels' arguments live here so that a call allocates nothing.
	shadows    kernel.Shadows
	run        kernel.Run
	band       kernel.Band
	strips     kernel.Strips
	resampling kernel.Resampling
}

func newWorker(m *model, kernels *kernel.Set, p *plan) *worker {
	w := &worker{model: m, plan: p, kernels: kernels}
	w.tile = make([]float32, p.margin+max(p.forwardRows, p.backRows)*p.strideY)
	w.scratch = make([]float32, p.scratchLen)
	w.shadows.Weight = make([]float32, kernel.RoundUp(m.taps, kernel.Quad)*kernel.MaxRun)
	return w
}

// moveTo takes up one of the tiles of the given number of rows, and reports
// whether any of it is inside the support.
func (w *worker) moveTo(tile, rows int) (supported bool) {
	across := ceilDiv(w.grid.NX, w.tileWidth)
	x, y := tile%across*w.tileWidth, tile/across*rows
	w.x = ct.Span{Start: x, End: min(x+w.tileWidth, w.grid.NX)}
	w.y = ct.Span{Start: y, End: min(y+rows, w.grid.NY)}
	w.supported = w.supported[:0]
	for y := w.y.Start; y < w.y.End; y++ {
		span := w.grid.Supported(y).Intersect(w.x)
		w.supported = append(w.supported, span)
		supported = supported || span.Len() > 0
	}
	return supported
}

// runs yields each row of the grid that has supported voxels in the tile, and those voxels.
func (w *worker) runs() iter.Seq2[int, ct.Span] {
	return func(yield func(int, ct.Span) bool) {
		for i, span := range w.supported {
			if span.Len() > 0 && !yield(w.y.Start+i, span) {
				return
			}
		}
	}
}

// offset gives the place in the tile of the top voxel of one of the grid's columns.
func (w *worker) offset(x, y int) int {
	return w.margin + (x-w.x.Start)*w.strideX + (y-w.y.Start)*w.strideY
}

func (w *worker) inTile(x, y int) matrix {
	return matrix{w.tile[w.offset(x, y):], w.strideZ, w.strideX}
}

func (w *worker) inVolume(volume []float32, x, y int) matrix {
	return w.layout.plane(volume, y, w.grid.NZ, w.grid.NX).from(0, x)
}

func (w *worker) zeroTile() { clear(w.tile[:w.margin+w.y.Len()*w.strideY]) }

// loadTile copies the supported voxels in, and leaves zeros all around them.
func (w *worker) loadTile(volume []float32) {
	w.zeroTile()
	for y, x := range w.runs() {
		copyMatrix(w.inTile(x.Start, y), w.inVolume(volume, x.Start, y), w.grid.NZ, x.Len())
	}
}

// storeTile copies the supported voxels out.
func (w *worker) storeTile(volume []float32) {
	for y, x := range w.runs() {
		copyMatrix(w.inVolume(volume, x.Start, y), w.inTile(x.Start, y), w.grid.NZ, x.Len())
	}
}

// zeroUnsupported zeroes the voxels of the tile that storeTile leaves.
func (w *worker) zeroUnsupported(volume []float32) {
	for i, inside := range w.supported {
		for _, outside := range [2]ct.Span{{End: inside.Start}, {Start: inside.End, End: w.x.End}} {
			if outside = outside.Intersect(w.x); outside.Len() > 0 {
				clearMatrix(w.inVolume(volume, outside.Start, w.y.Start+i), w.grid.NZ, outside.Len())
			}
		}
	}
}

// cast finds the shadows of a run, with a multiple of tapStep taps, and reports
// whether any of them falls on the detector.
func (w *worker) cast(view ct.View, x ct.Span, y, tapStep int) bool {
	middle := (x.Start + x.End) / 2
	first, last := float64(x.Start-middle), float64(x.End-1-middle)
	s := w.shadowAt(view, w.grid.X(float64(middle)), w.grid.Y(float64(y)))
	recede, crossStep := -s.recede*view.Sin, -s.recede*s.size

	// Each of these is greatest at one end of the run.
	qFirst, qLast := 1/(1+first*recede), 1/(1+last*recede)
	q := max(qFirst, qLast)
	widest := q * q * max(math.Abs(s.stepX), math.Abs(s.stepY+first*crossStep), math.Abs(s.stepY+last*crossStep))
	from, to := s.centre+first*s.stepX*qFirst, s.centre+last*s.stepX*qLast
	columns := float64(w.geometry.Detector.Columns)
	if max(from, to)+widest/2 <= 0 || min(from, to)-widest/2 >= columns {
		return false
	}

	origin := math.Floor(min(max(s.centre, 0), columns))
	w.run = kernel.Run{
		First: float32(first), Last: float32(last), Recede: float32(recede),
		Centre: float32(s.centre - origin), Step: float32(s.stepX),
		Cross: float32(s.stepY), CrossStep: float32(crossStep),
		Area: float32(s.size * w.grid.Voxel),
		Left: float32(-origin), Right: float32(columns - origin), Origin: int32(origin),
	}
	if w.cone == 0 {
		w.run.FlatHeight = float32(s.height)
	} else {
		w.run.ConeHeight = float32(s.height)
	}
	w.shadows.Len, w.shadows.Taps = x.Len(), kernel.RoundUp(min(w.tapsFor(widest), w.taps), tapStep)
	w.kernels.Cast(&w.shadows, &w.run)
	return true
}

// heights gives the heights of the voxels at the ends of the run that was last
// cast. All the others lie between them.
func (w *worker) heights() (first, last float64) {
	return float64(w.shadows.Height[0]), float64(w.shadows.Height[w.shadows.Len-1])
}
