package examine

import (
	"image"
	"image/color"
	"image/draw"
	"math"
	"slices"
)

// pictureSide is about the longer side of the picture of the panel.
const pictureSide = 640

// The colours of the picture. docs/using/faults.md and the report give their key.
var (
	badColour    = color.NRGBA{255, 48, 48, 255}
	strayColour  = color.NRGBA{255, 214, 0, 255}
	borderColour = color.NRGBA{40, 90, 220, 255}
	axisColour   = color.NRGBA{0, 220, 160, 255}
)

// pictureData is what the picture needs of the sample.
type pictureData struct {
	// mean is every step-th pixel of the mean view.
	mean frame
	step int
	// strays lists the pixels at which the sample held one.
	strays []int
}

func pictureDataOf(h *pixelHistory, m *mender) pictureData {
	const mostStrays = 400 // more would hide the panel
	step := max(max(h.mean.width, h.mean.height())/pictureSide, 1)
	v := pictureData{mean: frame{width: (h.mean.width + step - 1) / step}, step: step}
	for y := 0; y < h.mean.height(); y += step {
		for x := 0; x < h.mean.width; x += step {
			v.mean.values = append(v.mean.values, h.mean.row(y)[x])
		}
	}
	for _, s := range h.spikes {
		if m.strays.isStray(s) && m.pixels.states[s.pixel] == good {
			v.strays = append(v.strays, s.pixel)
		}
	}
	v.strays = slices.Clone(subsample(v.strays, mostStrays))
	return v
}

// Picture draws the mean view with the axis, the bad pixels, some strays and any
// shaded border. Under it a strip runs from the first view to the last, and
// marks those that are lost or were scaled. It is nil if no image was examined.
func (e *Examination) Picture() image.Image {
	const lowest, gap, stripHeight = 48, 6, 18
	if e.pictureData.mean.values == nil {
		return nil
	}
	d, b := e.Scan.Geometry.Detector, e.border
	columns, rows := float64(d.Columns+b.left+b.right), float64(d.Rows+b.top+b.bottom)
	across := pictureSide / max(columns, rows)
	down := max(across, lowest/rows)
	width, height := int(math.Ceil(columns*across)), int(math.Ceil(rows*down))
	picture := image.NewNRGBA(image.Rect(0, 0, width, height+gap+stripHeight))

	white := max(quantile(subsample(e.pictureData.mean.values, 1<<12), 0.97), 1e-3)
	for y := range height {
		for x := range width {
			column := (float64(x)+0.5)/across - float64(b.left)
			row := (float64(y)+0.5)/down - float64(b.top)
			colour := borderColour
			if column >= 0 && row >= 0 && column < float64(d.Columns) && row < float64(d.Rows) {
				p := e.pictureData.mean.row(int(row) / e.pictureData.step)[int(column)/e.pictureData.step]
				grey := uint8(200 * min(max(float64(p)/white, 0), 1))
				colour = color.NRGBA{grey, grey, grey, 255}
			}
			if u, _ := d.Position(column-0.5, row-0.5); math.Abs(u/d.ColumnPitch*across) < 0.6 && y/6%2 == 0 {
				colour = axisColour
			}
			picture.SetNRGBA(x, y, colour)
		}
	}
	mark := func(pixel int, colour color.NRGBA, least float64) {
		x := (float64(pixel%d.Columns+b.left) + 0.5) * across
		y := (float64(pixel/d.Columns+b.top) + 0.5) * down
		w, h := max(across, least)/2, max(down, least)/2
		paint(picture, image.Rect(int(x-w), int(y-h), int(x+w), min(int(y+h), height)), colour)
	}
	for _, pixel := range e.pictureData.strays {
		mark(pixel, strayColour, 2)
	}
	for pixel, state := range e.mender.pixels.states {
		if state == bad {
			mark(pixel, badColour, 4)
		}
	}
	e.drawViews(picture, image.Rect(0, height+gap, width, height+gap+stripHeight))
	return picture
}

func (e *Examination) drawViews(picture *image.NRGBA, strip image.Rectangle) {
	paint(picture, strip, color.NRGBA{110, 110, 110, 255})
	views := len(e.Scan.Geometry.Angles)
	place := func(view int) image.Rectangle {
		left := view * strip.Dx() / views
		return image.Rect(left, strip.Min.Y, max((view+1)*strip.Dx()/views, left+3), strip.Max.Y)
	}
	for view := range views {
		if e.viewChecker.facts(view).flux != 0 {
			paint(picture, place(view), strayColour)
		}
	}
	for view := range views {
		if e.unwanted(view) {
			paint(picture, place(view), badColour)
		}
	}
}

func paint(picture *image.NRGBA, r image.Rectangle, colour color.NRGBA) {
	draw.Draw(picture, r, image.NewUniform(colour), image.Point{}, draw.Src)
}
