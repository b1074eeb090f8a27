package stack

import (
	"strings"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/views"
)

// Raw describes files of raw binary images: some bytes to skip, and then one or
// more images, row by row. The detector's Columns and Rows give their size.
type Raw struct {
	// Type is as NumPy names it, from int8 and uint8 to float64. Without it no file is read as raw.
	Type string
	// ByteOrder is "little" or "big". The default is little.
	ByteOrder string
	// HeaderBytes is skipped at the start of each file.
	HeaderBytes int64
}

func (r Raw) layout(d ct.Detector) (views.RawLayout, error) {
	if r == (Raw{}) {
		return views.RawLayout{}, nil
	}
	layout := views.RawLayout{Rows: d.Rows, Columns: d.Columns, HeaderBytes: r.HeaderBytes}
	var names []string
	for _, kind := range []array.Kind{array.Unsigned, array.Signed, array.Float} {
		for _, size := range []int{1, 2, 4, 8} {
			sample := array.Sample{Kind: kind, Size: size, BigEndian: r.ByteOrder == "big"}
			if !sample.Valid() {
				continue
			}
			names = append(names, sample.String())
			if strings.EqualFold(sample.String(), r.Type) {
				layout.Sample = sample
			}
		}
	}
	switch {
	case !layout.Sample.Valid():
		return layout, ct.InputErrorf("raw.type is %q; use one of %s", r.Type, strings.Join(names, ", "))
	case r.ByteOrder != "" && r.ByteOrder != "little" && r.ByteOrder != "big":
		return layout, ct.InputErrorf("raw.byte_order is %q; use little or big", r.ByteOrder)
	case r.HeaderBytes < 0:
		return layout, ct.InputErrorf("raw.header_bytes is %d; it cannot be negative", r.HeaderBytes)
	case d.Columns == 0 || d.Rows == 0:
		return layout, ct.InputErrorf("raw binary images do not give their size; set detector.columns and detector.rows")
	}
	return layout, nil
}
