package report

import (
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"

	"golang.org/x/image/draw"
	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"fewview/formats/atomicfile"
)

// The layout of the PNG, in pixels.
const (
	tile   = 448
	gutter = 12
	header = 52
	footer = 48
)

var (
	backdrop = color.RGBA{0x14, 0x18, 0x1f, 0xff}
	dim      = color.RGBA{0xa9, 0xb3, 0xc1, 0xff}
	amber    = color.RGBA{0xff, 0xb0, 0x20, 0xff}
)

// WritePNG draws a slice with structure from each volume, side by side on one
// grey scale, with an enlarged region under each.
func WritePNG(path string, c Comparison) error {
	s, err := newScene(c)
	if err != nil {
		return err
	}
	f, err := newFigure(len(s.panels))
	if err != nil {
		return err
	}
	for i, p := range s.panels {
		f.drawPanel(s, p, gutter+i*(tile+gutter))
	}
	f.drawFooter(s)
	return atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, f.RGBA) })
}

// A figure is the PNG being drawn.
type figure struct {
	*image.RGBA
	large, small font.Face
}

func newFigure(panels int) (figure, error) {
	f := figure{RGBA: image.NewRGBA(image.Rect(0, 0, gutter+panels*(tile+gutter), header+2*tile+gutter+footer))}
	f.fill(f.Bounds(), backdrop)
	typeface, err := opentype.Parse(goregular.TTF)
	if err != nil {
		return figure{}, err
	}
	if f.large, err = opentype.NewFace(typeface, &opentype.FaceOptions{Size: 24, DPI: 72}); err != nil {
		return figure{}, err
	}
	f.small, err = opentype.NewFace(typeface, &opentype.FaceOptions{Size: 17, DPI: 72})
	return f, err
}

func (f figure) drawPanel(s scene, p panel, left int) {
	f.text(f.large, color.White, left, header-16, p.label)
	if p.metrics != nil {
		note := "relative error " + percent(p.metrics.RelativeError)
		f.text(f.small, dim, left+font.MeasureString(f.large, p.label).Ceil()+14, header-16, note)
	}
	slice := shrink(p.volume, s.slice, 1)
	grey := s.greyImage(slice)
	voxel := s.Result.Grid.Voxel
	whole := f.drawTile(grey, grey.Rect, image.Pt(left, header), voxel)
	f.outline(f.drawTile(grey, s.zoom, image.Pt(left, header+tile+gutter), voxel))
	f.outline(image.Rectangle{s.zoom.Min.Mul(whole.Dx()).Div(slice.width), s.zoom.Max.Mul(whole.Dx()).Div(slice.width)}.Add(whole.Min))
}

// drawTile fits a region of a slice, with a scale bar, into the tile at corner.
// It returns the pixels that the region took.
func (f figure) drawTile(slice image.Image, region image.Rectangle, corner image.Point, voxel float64) image.Rectangle {
	side := max(region.Dx(), region.Dy())
	size := region.Size().Mul(tile).Div(side)
	target := image.Rectangle{Max: size}.Add(corner).Add(image.Pt(tile-size.X, tile-size.Y).Div(2))
	// Enlarged voxels stay square: smoothing would flatter every method.
	var scaler draw.Scaler = draw.NearestNeighbor
	if side > tile {
		scaler = draw.BiLinear
	}
	scaler.Scale(f, target, slice, region, draw.Src, nil)

	fraction, label := scaleBar(float64(side) * voxel)
	x, y := corner.X+14, corner.Y+tile-14
	length := int(math.Round(fraction * tile))
	f.fill(image.Rect(x-6, y-30, x+max(length, f.width(label))+6, y+6), color.RGBA{A: 0xa0})
	f.fill(image.Rect(x, y-4, x+length, y), color.White)
	f.text(f.small, color.White, x, y-11, label)
	return target
}

// drawFooter names the slice and gives the grey scale.
func (f figure) drawFooter(s scene) {
	const rampWidth = 96
	baseline := f.Rect.Dy() - 18
	black, white := formatNumber(s.black), fmt.Sprintf("%.3g /mm", s.white)
	x := f.Rect.Dx() - gutter - f.width(white)
	f.text(f.small, dim, x, baseline, white)
	x -= rampWidth + 8
	for i := range rampWidth {
		f.fill(image.Rect(x+i, baseline-13, x+i+1, baseline+1), color.Gray{uint8(i * 255 / (rampWidth - 1))})
	}
	x -= f.width(black) + 8
	f.text(f.small, dim, x, baseline, black)

	caption := s.sliceLabel(s.slice)
	for room := 100; room > 3 && s.Name != ""; room-- {
		if named := shorten(s.Name, room) + ", " + caption; f.width(named) < x-2*gutter {
			caption = named
			break
		}
	}
	f.text(f.small, dim, gutter, baseline, caption)
}

func (f figure) fill(r image.Rectangle, c color.Color) {
	draw.Draw(f.RGBA, r, image.NewUniform(c), image.Point{}, draw.Over)
}

func (f figure) outline(r image.Rectangle) {
	inside := r.Inset(2)
	f.fill(image.Rect(r.Min.X, r.Min.Y, r.Max.X, inside.Min.Y), amber)
	f.fill(image.Rect(r.Min.X, inside.Max.Y, r.Max.X, r.Max.Y), amber)
	f.fill(image.Rect(r.Min.X, r.Min.Y, inside.Min.X, r.Max.Y), amber)
	f.fill(image.Rect(inside.Max.X, r.Min.Y, r.Max.X, r.Max.Y), amber)
}

func (f figure) text(face font.Face, c color.Color, x, baseline int, text string) {
	(&font.Drawer{Dst: f.RGBA, Src: image.NewUniform(c), Face: face, Dot: fixed.P(x, baseline)}).DrawString(text)
}

// width is that of a text in the small face.
func (f figure) width(text string) int { return font.MeasureString(f.small, text).Ceil() }
