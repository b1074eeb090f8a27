package report

import (
	"bytes"
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/klauspost/compress/zlib"

	"fewview/ct"
)

// What a page may hold, so that it stays under 10 MB whatever the volumes.
const (
	imageBudget = 6_000_000 // bytes, before base64 adds a third
	maxStacks   = 24
	maxSlices   = 256
	maxSide     = 2048 // pixels
)

// A stack is a comparison as assets/viewer.js reads it, with as many slices as fit.
type stack struct {
	Name    string       `json:"name"`
	Width   int          `json:"width"`
	Height  int          `json:"height"`
	Factor  int          `json:"factor"` // voxels along the side of a pixel
	PixelMM float64      `json:"pixelMM"`
	Total   int          `json:"total"` // slices in the volumes
	Panels  []stackPanel `json:"panels"`
	Slices  []stackSlice `json:"slices"`

	// How it is first shown.
	Start int     `json:"start"`
	Zoom  square  `json:"zoom"`
	Black float64 `json:"black"`
	White float64 `json:"white"`

	WholeBar scale `json:"wholeBar"`
	ZoomBar  scale `json:"zoomBar"`
}

type stackPanel struct {
	Role  string `json:"role"`
	Label string `json:"label"`
	Note  string `json:"note"`
}

type stackSlice struct {
	index  int
	Label  string   `json:"label"`
	Images []packed `json:"images"` // one for each panel
}

type square struct {
	X    int `json:"x"`
	Y    int `json:"y"`
	Side int `json:"side"`
}

type scale struct {
	Fraction float64 `json:"fraction"`
	Label    string  `json:"label"`
}

// A packed image holds each pixel as Least + Step·n, for a 16-bit n. Data is
// 128 plus the differences between successive n, low bytes and then high ones, in zlib.
type packed struct {
	Least float64 `json:"least"`
	Step  float64 `json:"step"`
	Data  []byte  `json:"data"`
}

// newStack packs a scene into at most budget bytes of images. It gives up
// slices first, and resolution only to keep a few of them.
func newStack(s scene, budget int) stack {
	g := s.Result.Grid
	side := max(g.NX, g.NY)
	fewest := min((g.NZ+1)/2, 6) // slices
	factor := (side + maxSide - 1) / maxSide
	first := s.packSlice(s.slice, factor)
	for first.size()*fewest > budget && factor < side {
		factor++
		first = s.packSlice(s.slice, factor)
	}

	k := stack{
		Name: s.Name, Width: (g.NX + factor - 1) / factor, Height: (g.NY + factor - 1) / factor, Factor: factor,
		PixelMM: g.Voxel * float64(factor), Total: g.NZ, Slices: []stackSlice{first}, Black: s.black, White: s.white,
		Zoom: square{s.zoom.Min.X / factor, s.zoom.Min.Y / factor, max(s.zoom.Dx()/factor, 1)},
	}
	k.WholeBar.Fraction, k.WholeBar.Label = scaleBar(float64(k.Width) * k.PixelMM)
	k.ZoomBar.Fraction, k.ZoomBar.Label = scaleBar(float64(k.Zoom.Side) * k.PixelMM)
	for _, p := range s.panels {
		shown := stackPanel{Role: p.role, Label: p.label}
		if p.metrics != nil {
			shown.Note = "error " + percent(p.metrics.RelativeError)
		}
		k.Panels = append(k.Panels, shown)
	}

	budget -= first.size()
	for _, index := range coarseToFine(g.NZ) {
		if index == s.slice {
			continue
		}
		next := s.packSlice(index, factor)
		budget -= next.size()
		if budget < 0 || len(k.Slices) == maxSlices {
			break
		}
		k.Slices = append(k.Slices, next)
	}
	slices.SortFunc(k.Slices, func(a, b stackSlice) int { return a.index - b.index })
	k.Start = slices.IndexFunc(k.Slices, func(one stackSlice) bool { return one.index == s.slice })
	return k
}

// coarseToFine orders 0 to n−1 so that any start of the list is spread evenly.
func coarseToFine(n int) []int {
	order := ct.EvenlySpaced(n, n)
	slices.SortFunc(order, func(a, b int) int { return int(bits.Reverse16(uint16(a))) - int(bits.Reverse16(uint16(b))) })
	return order
}

func (s scene) packSlice(index, factor int) stackSlice {
	slice := stackSlice{index: index, Label: s.sliceLabel(index)}
	for _, p := range s.panels {
		slice.Images = append(slice.Images, pack(shrink(p.volume, index, factor), (s.white-s.black)/1000))
	}
	return slice
}

func (s stackSlice) size() int {
	const jsonOverhead = 80
	size := 0
	for _, image := range s.Images {
		size += jsonOverhead + len(image.Data)
	}
	return size
}

// compressors are reused, because each takes far more memory than a small image.
var compressors = sync.Pool{New: func() any {
	w, _ := zlib.NewWriterLevel(nil, zlib.BestSpeed) // the level is valid
	return w
}}

// pack rounds to the given step, or to a coarser one if 16 bits would not reach.
func pack(p plane, step float64) packed {
	least, most := float64(slices.Min(p.values)), float64(slices.Max(p.values))
	step = max(step, (most-least)/(math.MaxUint16-1))
	least = step * math.Floor(least/step) // so that zero stays zero
	differences := make([]byte, 2*len(p.values))
	var previous uint16
	for i, value := range p.values {
		n := uint16(math.Round((float64(value) - least) / step))
		// The bias keeps the high byte zero for small differences of either sign.
		d := n - previous + 128
		differences[i] = byte(d)
		differences[len(p.values)+i] = byte(d >> 8)
		previous = n
	}
	var data bytes.Buffer
	w := compressors.Get().(*zlib.Writer)
	defer compressors.Put(w)
	w.Reset(&data)
	_, _ = w.Write(differences) // a bytes.Buffer cannot fail
	_ = w.Close()
	return packed{least, step, data.Bytes()}
}
