package load

import "sync"

// observations gathers what reading has shown. It is keyed by view and row, so
// that reading a pixel twice does not count it twice.
type observations struct {
	mutex   sync.Mutex
	repairs map[int][]repair
	edges   map[int][]edge
	noAir   bool
}

// A repair is what was done to one row.
type repair struct {
	pixels uint16
	blank  bool // no usable pixel was near
}

func (f *observations) noteRepair(view, row, rows int, r repair) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.repairs == nil {
		f.repairs = map[int][]repair{}
	}
	if f.repairs[view] == nil {
		f.repairs[view] = make([]repair, rows)
	}
	f.repairs[view][row] = r
}

// noteImage keeps the edges of the tallest read of each view.
func (f *observations) noteImage(view int, lineIntegrals []float32, columns int) {
	const mostViews = 1 << 13
	if view >= mostViews {
		return
	}
	edges := edgesOf(lineIntegrals, columns)
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.edges == nil {
		f.edges = map[int][]edge{}
	}
	if len(edges) > len(f.edges[view]) {
		f.edges[view] = edges
	}
}

func (f *observations) noteNoAir() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.noAir = true
}

// allEdges must be called with the mutex held, or after all reading has ended.
func (f *observations) allEdges() (all []edge) {
	for _, edges := range f.edges {
		all = append(all, edges...)
	}
	return all
}
