package load

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// observations gathers what reading has shown. It is keyed by view and row, so
// that reading a pixel twice does not count it twice.
type observations struct {
	mutex   sync.Mutex
	repairs map[int][]repair
	edges   map[int][]edge
	noAir   atomic.Bool
}

// A repair is what was done to one row.
type repair struct {
	pixels uint16
	blank  bool // no usable pixel was near
}

func (o *observations) noteRepair(view, row, rows int, r repair) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.repairs[view] == nil {
		o.repairs[view] = make([]repair, rows)
	}
	o.repairs[view][row] = r
}

// noteImage keeps the edges of the tallest read of each view.
func (o *observations) noteImage(view int, lineIntegrals []float32, columns int) {
	const mostViews = 1 << 13
	if view >= mostViews {
		return
	}
	edges := edgesOf(lineIntegrals, columns)
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if len(edges) > len(o.edges[view]) {
		o.edges[view] = edges
	}
}

// allEdges must be called with the mutex held, or after all reading has ended.
func (o *observations) allEdges() []edge {
	return slices.Concat(slices.Collect(maps.Values(o.edges))...)
}
