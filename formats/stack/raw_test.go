package stack

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/bmp"

	"fewview/ct"
	"fewview/formats/internal/picture"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
	"fewview/internal/testdata/check"
)

// smallCounts is three views of 4 × 2 pixels.
var smallCounts = func() (counts [3][8]uint16) {
	for i := range 24 {
		counts[i/8][i%8] = uint16(10 + 7*i)
	}
	return counts
}()

func smallScan(images string) Description {
	return Description{
		Geometry: ct.Geometry{Beam: ct.Parallel, Detector: ct.Detector{Columns: 4, Rows: 2, ColumnPitch: 1}},
		Angles:   Angles{Step: 60}, Images: images, Values: Counts, WhiteLevel: 200,
	}
}

func encoded[T any](t testing.TB, header int, order binary.ByteOrder, values T) []byte {
	t.Helper()
	data, err := binary.Append(make([]byte, header), order, values)
	check.OK(t, err)
	return data
}

func pictureOf(t testing.TB, kind string, counts [8]uint16) []byte {
	t.Helper()
	bounds := image.Rect(0, 0, 4, 2)
	deep, grey, rgb := image.NewGray16(bounds), image.NewGray(bounds), image.NewRGBA(bounds)
	for i, n := range counts {
		deep.SetGray16(i%4, i/4, color.Gray16{Y: n})
		grey.SetGray(i%4, i/4, color.Gray{Y: uint8(n)})
		rgb.Set(i%4, i/4, color.Gray{Y: uint8(n)})
	}
	var data bytes.Buffer
	switch kind {
	case "8.bmp":
		check.OK(t, bmp.Encode(&data, grey))
	case "colour.png":
		rgb.Pix[0]++
		fallthrough
	default:
		check.OK(t, png.Encode(&data, map[string]image.Image{"16.png": deep, "8.png": grey, "rgb.png": rgb, "colour.png": rgb}[kind]))
	}
	return data.Bytes()
}

func TestEveryKindOfFrameGivesTheSameViews(t *testing.T) {
	dir := t.TempDir()
	cases := map[string]Description{}
	add := func(name string, raw Raw, bottomUp bool, frame func(counts [8]uint16) []byte) {
		for view, counts := range smallCounts {
			check.Write(t, dir, fmt.Sprintf("%s/_0123,45_%d%s", name, view+9, filepath.Ext(name)), frame(counts))
		}
		check.Write(t, dir, name+"/notes.txt", "no image")
		d := smallScan(dir + "/" + name)
		d.Raw, d.BottomUp = raw, bottomUp
		cases[name] = d
	}
	for _, kind := range []string{"16.png", "8.png", "rgb.png", "8.bmp"} {
		add(kind, Raw{}, false, func(c [8]uint16) []byte { return pictureOf(t, kind, c) })
	}
	add("big.raw", Raw{Type: "uint16", ByteOrder: "big", HeaderBytes: 5}, false, func(c [8]uint16) []byte { return encoded(t, 5, binary.BigEndian, c) })
	add("upwards.raw", Raw{Type: "int16"}, true, func(c [8]uint16) []byte { return encoded(t, 0, binary.LittleEndian, slices.Concat(c[4:], c[:4])) })
	whole := smallScan(check.Write(t, dir, "all.dat", encoded(t, 2, binary.LittleEndian, smallCounts)))
	whole.Raw, whole.WhiteLevel = Raw{Type: "uint16", HeaderBytes: 2}, 0
	whole.Flats = check.Write(t, dir, "open.dat", encoded(t, 2, binary.LittleEndian, slices.Repeat([]uint16{200}, 16)))
	cases["one file"] = whole

	for name, d := range cases {
		scan, err := Open(d)
		check.OK(t, err)
		for view, counts := range smallCounts {
			got, err := check.Image(scan, view)
			if check.OK(t, err); !slices.EqualFunc(got, counts[:], func(x float32, n uint16) bool { return x == float32(n)/200 }) {
				t.Errorf("%s: view %d is %v", name, view, got)
			}
		}
	}

	for words, raw := range map[string]Raw{"raw.header_bytes": {Type: "uint16"}, "float32": {Type: "word"}, "raw.byte_order": {Type: "uint16", ByteOrder: "intel"}, "raw.type": {}} {
		whole.Raw = raw
		_, err := Open(whole)
		check.Refused(t, err, words)
	}
	add("colour.png", Raw{}, false, func(c [8]uint16) []byte { return pictureOf(t, "colour.png", c) })
	scan, err := Open(cases["colour.png"])
	check.OK(t, err)
	_, err = check.Image(scan, 0)
	check.Refused(t, err, "_9.png", "greyscale")
}

var shiftTables = []struct {
	shifts         Shifts
	content, fault string
	want           views.Shift // of the second row
}{
	{content: "0.5 0\n1.5 -2\n", want: views.Shift{Columns: 1.5, Rows: -2}},
	{content: "1;0,25;0\n2;1,5;-2\n", want: views.Shift{Columns: 1.5, Rows: -2}},
	{content: "view,dy (px),dx (px)\n0,0,0.5\n1,-2,1.5\n", want: views.Shift{Columns: 1.5, Rows: -2}},
	{content: "n,X-Shifts\n0,0.25\n1,1.5\n", want: views.Shift{Columns: 1.5}},
	{shifts: Shifts{Vertical: "b", Reverse: true}, content: "a,b\n0,0.5\n1.5,-2\n", want: views.Shift{Rows: 2}},
	{content: "0 0.5\n1 1.5\n", fault: "shifts.horizontal"},
	{content: "0.5 0 7\n0.5 1 7\n", fault: "3 columns"},
	{shifts: Shifts{Horizontal: "a", Vertical: "c"}, content: "a,b\n0,0.5\n1.5,-2\n", fault: "a, b"},
}

func TestShiftTables(t *testing.T) {
	for _, c := range shiftTables {
		got, err := c.shifts.parseFile(c.content)
		if c.fault == "" && (err != nil || got[1] != c.want) || c.fault != "" && (err == nil || !strings.Contains(err.Error(), c.fault)) {
			t.Errorf("%q gives %v, %v", c.content, got, err)
		}
	}
}

func FuzzShifts(f *testing.F) {
	for _, c := range shiftTables {
		f.Add([]byte(c.content), c.shifts.Horizontal, c.shifts.Vertical)
	}
	f.Fuzz(func(t *testing.T, data []byte, horizontal, vertical string) {
		check.Frugal(t, len(data), func() {
			content, _ := text.Decode(data)
			shifts, err := Shifts{Horizontal: horizontal, Vertical: vertical}.parseFile(content)
			if err == nil && (len(shifts) == 0 || !(views.LargestShift(shifts) <= math.MaxFloat64)) {
				t.Errorf("got %v and no error", shifts)
			}
		})
	})
}

func FuzzPicture(f *testing.F) {
	for _, kind := range []string{"16.png", "8.png", "rgb.png", "8.bmp"} {
		f.Add(pictureOf(f, kind, smallCounts[0]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		check.Frugal(t, 8*len(data), func() { // a bit of the file can be a pixel of four bytes
			file := check.File(data)
			a, err := picture.ParsePNG(file)
			if err != nil {
				a, err = picture.ParseBMP(file)
			}
			if err == nil {
				_ = a.ReadRows(file, make([]float32, a.Columns), 0, ct.Span{Start: a.Rows - 1, End: a.Rows}) // the pixels may be damaged
			}
		})
	})
}
