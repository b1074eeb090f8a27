package load

import (
	"slices"
	"sync"

	"fewview/ct"
)

// The most pixels that are kept of stored images, and of finished views: 32 and 16 MiB.
const storedPixels, finishedPixels = 1 << 23, 1 << 22

// A cache keeps the first views that are read whole, as far as it has room.
type cache struct {
	panel ct.Detector
	room  int // in views

	mutex sync.Mutex
	views map[int][]float32
}

// cachedImages reads through a cache, which other readers of the same images may share.
type cachedImages struct {
	images ct.ImageReader
	*cache
}

// Cached returns a scan that keeps its stored images, for a caller that reads some several times.
func Cached(scan *ct.Scan) *ct.Scan {
	const fewestImages = 8 // fewer would take memory and save little
	cached, d := *scan, scan.Geometry.Detector
	room := storedPixels / (d.Columns * d.Rows)
	if _, inMemory := scan.Images.(*ct.Projections); !inMemory && room >= fewestImages {
		cached.Images = cachedImages{scan.Images, &cache{panel: d, room: room, views: map[int][]float32{}}}
	}
	return &cached
}

// ReadImage implements [ct.ImageReader].
func (c cachedImages) ReadImage(dst []float32, view int, rows ct.Span) error {
	c.mutex.Lock()
	kept := c.views[view]
	c.mutex.Unlock()
	if kept != nil {
		copy(dst, kept[rows.Start*c.panel.Columns:rows.End*c.panel.Columns])
		return nil
	}
	if err := c.images.ReadImage(dst, view, rows); err != nil {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if rows.Len() == c.panel.Rows && len(c.views) < c.room {
		c.views[view] = slices.Clone(dst[:c.panel.Columns*c.panel.Rows])
	}
	return nil
}
