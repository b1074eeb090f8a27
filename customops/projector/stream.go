package projector

import (
	"fmt"

	"fewview/ct"
	"fewview/customops/sparse"
)

// A Stream projects a volume that is never whole in memory. In either layout a
// run of y is contiguous, and it takes one such band at a time. It works in one
// direction until [Stream.Start] is called again, and is not safe for concurrent use.
type Stream struct{ native *Native }

// Stream returns a stream with the projector's weights, and scratch of its own.
func (p *Native) Stream() Stream {
	s := Stream{&Native{model: p.model, kernels: p.kernels, sweep: p.sweep, threads: p.threads}}
	s.native.prepare()
	return s
}

// SparseStream is [Native.Stream] for bands that hold only what a layout does. Voxels outside
// its support count as zero, and cost nothing. The projector's layout must be [SlicesLast].
func (p *Native) SparseStream(packing *sparse.Layout) Stream {
	if p.layout != SlicesLast || packing.Dimensions() != p.layout.VolumeShape(p.grid) {
		panic(fmt.Sprintf("projector: got a sparse layout of %v for a grid of %d × %d × %d", packing.Dimensions(), p.grid.NX, p.grid.NY, p.grid.NZ))
	}
	s := p.Stream()
	s.native.packing = packing
	return s
}

// ScratchLen is the number of values that [Stream.Start] needs: a little more than the projections have.
func (s Stream) ScratchLen() int {
	return max(len(s.native.geometry.Angles)*s.native.sweep.plan().imageLen, 1)
}

// Start lends the stream its scratch, which must hold zeros. For [Stream.Back] it
// also takes the projections, which it copies. For [Stream.Add] they are nil.
func (s Stream) Start(scratch, projections []float32) {
	s.native.images = scratch[:s.ScratchLen()]
	if projections != nil && s.sees() {
		s.native.loadImages(projections, s.views())
	}
}

// Back overwrites a band, which holds the given rows of y, with its part of Aᵀ·projections.
func (s Stream) Back(band []float32, rows ct.Span) {
	if !s.sees() {
		clear(band)
		return
	}
	s.native.band = rows
	s.native.backproject(band, s.views(), true)
}

// Add adds the projection of a band to the sum.
func (s Stream) Add(band []float32, rows ct.Span) {
	if s.sees() {
		s.native.band = rows
		s.native.inPasses(s.views(), func(w *worker, views ct.Span) { s.native.project(w, band, views) })
	}
}

// Sum overwrites projections with the sum of all that was added. It spoils the scratch.
func (s Stream) Sum(projections []float32) {
	if !s.sees() {
		clear(projections)
		return
	}
	s.native.inPasses(s.views(), func(_ *worker, views ct.Span) { s.native.storeImages(projections, views) })
}

func (s Stream) views() ct.Span { return ct.Span{End: len(s.native.geometry.Angles)} }

func (s Stream) sees() bool { return s.native.rows.Len() > 0 }
