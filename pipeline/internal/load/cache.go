package load

import (
	"slices"
	"sync"

	"fewview/ct"
)

// cachedPixels limits the finished views that a source keeps.
const cachedPixels = 1 << 22

// A cache keeps finished views, since a job reads them several times and a
// binned view is far smaller than the image that must be decoded for it.
type cache struct {
	mutex sync.Mutex
	views map[int][]float32
}

// readCached is [reader.read] through the cache, if all the source's views fit in it.
func (r *reader) readCached(dst []float32, view int, rows ct.Span) error {
	c, width := &r.cache, r.panel.Columns
	if r.options.Bin == 1 || len(r.views)*width*r.panel.Rows > cachedPixels {
		return r.read(dst, view, rows)
	}
	c.mutex.Lock()
	kept := c.views[view]
	c.mutex.Unlock()
	if kept != nil {
		copy(dst, kept[rows.Start*width:])
		return nil
	}
	if err := r.read(dst, view, rows); err != nil || rows.Len() < r.panel.Rows {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.views == nil {
		c.views = map[int][]float32{}
	}
	c.views[view] = slices.Clone(dst)
	return nil
}
