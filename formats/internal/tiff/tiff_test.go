package tiff

import (
	"bytes"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/formats/internal/volume"
	"fewview/internal/testdata/check"
)

const fixtures = "../../testdata/tiff/"

func readAll(data []byte) ([]float32, error) {
	file := check.File(data)
	a, err := Parse(file)
	if err != nil {
		return nil, err
	}
	values := make([]float32, a.Len())
	for page := 0; page < a.Pages && err == nil; page++ {
		err = a.ReadRows(file, values[page*a.Rows*a.Columns:][:a.Rows*a.Columns], page, ct.Span{End: a.Rows})
	}
	return values, err
}

func TestEverySpanOfEveryVariantReadsExactly(t *testing.T) {
	const pages, rows, columns = 2, 18, 19
	for _, path := range check.Glob(t, fixtures+"*.tif") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, file := check.Ramp(filepath.Base(path)[:2], pages*rows*columns), check.File(check.Read(t, path))
			a, err := Parse(file)
			check.OK(t, err)
			if a.Pages != pages || a.Rows != rows || a.Columns != columns || a.Voxel != 0 {
				t.Fatalf("the shape is %v and the voxel %v", a.Shape, a.Voxel)
			}
			for start := range rows {
				for end := start + 1; end <= rows; end++ {
					page, got := end%pages, make([]float32, (end-start)*columns)
					check.OK(t, a.ReadRows(file, got, page, ct.Span{Start: start, End: end}))
					if !slices.Equal(got, want[(page*rows+start)*columns:][:len(got)]) {
						t.Fatalf("rows %d to %d of page %d are %v", start, end, page, got)
					}
				}
			}
		})
	}
}

func TestACutFileIsNeverMisread(t *testing.T) {
	for _, path := range check.Glob(t, fixtures+"*.tif") {
		data, want := check.Read(t, path), check.Ramp(filepath.Base(path)[:2], 2*18*19)
		for n := 0; n < len(data); n += 7 {
			if got, err := readAll(data[:n]); err == nil && !slices.Equal(got, want) {
				t.Fatalf("%d bytes of %s read as %d other values", n, path, len(got))
			}
		}
	}
}

func TestOnlyTheStripsAskedForAreDecodedAndTheyAreChecked(t *testing.T) {
	data := check.Read(t, fixtures+"f4-deflate-predictor-tiles.tif")
	file := check.File(data)
	a, err := Parse(file)
	check.OK(t, err)
	blocks, err := a.Reader.(pages)[0].locate(file, 0, 1)
	check.OK(t, err)
	_, offset, size := blocks[0].Outer()
	data[offset+size-1] ^= 1 // the checksum of the top left tile
	row := make([]float32, a.Columns)
	check.OK(t, a.ReadRows(file, row, 0, ct.Span{Start: 16, End: 17}))
	if a.ReadRows(file, row, 0, ct.Span{End: 1}) == nil {
		t.Error("a row of a damaged tile reads")
	}
}

// withTag returns a 3 × 2 image with one field set.
func withTag(name tag, value uint64) []byte {
	l := VolumeLayout(volume.Spec{Grid: ct.Grid{NX: 3, NY: 2, NZ: 1}})
	entries := slices.DeleteFunc(l.entries(0, 0, 0), func(e entry) bool { return e.tag == name })
	entries = append(entries, entry{name, typeLong, appendInteger(nil, value, 4)})
	return slices.Concat(l.Header(), make([]byte, 24), l.directory(entries, l.trailerOffset(), true))
}

func TestWhatCannotBeReadIsRefusedByName(t *testing.T) {
	loop := EncodeCounts([]uint16{1, 2}, 2)
	copy(loop[len(loop)-20:], loop[4:8]) // the next directory, before two fractions
	for words, data := range map[string][]byte{
		"colour image":   withTag(tagSamplesPerPixel, 3),
		"palette":        withTag(tagPhotometric, 5),
		"Orientation":    withTag(tagOrientation, 4),
		"12-bit":         withTag(tagBitsPerSample, 12),
		"compression 7":  withTag(tagCompression, 7),
		"from 1 to":      withTag(tagWidth, 1<<31),
		"no full-size":   withTag(tagSubfileType, 1),
		"not a TIFF":     []byte("\x89PNG\r\n\x1a\n, and so on"),
		"damaged":        withTag(tagWidth, 30000),
		"cut short":      loop,
		"hyperstack":     bytes.Replace(check.Read(t, "../../testdata/volumes/micron.tif"), []byte("hyperstack=true"), []byte("channels=000002"), 1),
		"of the 3 pages": bytes.Replace(check.Read(t, "../../testdata/volumes/micron.tif"), []byte("images=2"), []byte("images=3"), 1),
	} {
		if _, err := Parse(check.File(data)); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

// hollow is a file of zeros but for its two ends.
type hollow struct {
	head, tail []byte
	tailOffset int64
}

func (h hollow) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	if offset >= h.tailOffset {
		copy(p, h.tail[offset-h.tailOffset:])
	} else if offset < int64(len(h.head)) {
		copy(p, h.head[offset:])
	}
	return len(p), nil
}

func TestAVolumeBecomesBigTIFFAbove4GiB(t *testing.T) {
	for slices, version := range map[int]byte{1023: 42, 1024: 43, 3000: 43} {
		l := VolumeLayout(volume.Spec{Grid: ct.NewGrid(1024, slices, 0.0344)})
		h := hollow{l.Header(), l.Trailer(0, 1), 16 + int64(slices)<<22}
		file := io.NewSectionReader(h, 0, h.tailOffset+int64(len(h.tail)))
		a, err := Parse(file)
		check.OK(t, err)
		blocks, err := a.Reader.(pages)[slices-1].locate(file, 0, 1)
		check.OK(t, err)
		_, offset, size := blocks[0].Outer()
		// Bio-Formats, which Fiji needs for a BigTIFF, takes the spacing for µm.
		if spacing := map[byte]string{42: "unit=mm\nspacing=0.0344\n", 43: "unit=micron\nspacing=34.4\n"}[version]; !bytes.Contains(h.tail, []byte(spacing)) {
			t.Errorf("%d slices: the description lacks %q", slices, spacing)
		}
		if h.head[2] != version || a.Pages != slices || math.Abs(a.Voxel-0.0344) > 1e-15 || offset+size != h.tailOffset {
			t.Errorf("%d slices: version %d, shape %v, voxel %v, the last ending at %d", slices, h.head[2], a.Shape, a.Voxel, offset+size)
		}
	}
}

func BenchmarkReadRows(b *testing.B) {
	const side = 2000
	file := check.File(EncodeCounts(make([]uint16, side*side), side))
	image := make([]float32, side*side)
	b.SetBytes(2 * side * side)
	for b.Loop() {
		a, err := Parse(file)
		check.OK(b, err)
		check.OK(b, a.ReadRows(file, image, 0, ct.Span{End: side}))
	}
}
