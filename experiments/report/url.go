package report

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image"
	"image/png"
	"regexp"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

func dataURL(mediaType string, data []byte) template.URL {
	return template.URL("data:" + mediaType + ";base64," + base64.StdEncoding.EncodeToString(data))
}

// pngURL embeds a picture. It returns "" for nil.
func pngURL(picture image.Image) template.URL {
	var file bytes.Buffer
	if picture == nil || png.Encode(&file, picture) != nil {
		return ""
	}
	return dataURL("image/png", file.Bytes())
}

var svgFont = regexp.MustCompile(`font-family:[^;"]*`)

// svgURL embeds a plot. It returns "" for nil.
func svgURL(p *plot.Plot) template.URL {
	if p == nil {
		return ""
	}
	canvas := vgsvg.New(400, 260)
	p.Draw(draw.Crop(draw.New(canvas), 2, -8, 4, -4))
	var file bytes.Buffer
	_, _ = canvas.WriteTo(&file) // a bytes.Buffer does not fail
	// The plot was laid out in Liberation Sans, whose widths are Arial's.
	portable := svgFont.ReplaceAll(file.Bytes(), []byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif"))
	return dataURL("image/svg+xml", portable)
}
