// Package vgi reads and writes volumes for VGStudio: a text header, and a file
// of raw little-endian voxels beside it.
package vgi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"fewview/ct"
	"fewview/formats/atomicfile"
	"fewview/formats/internal/array"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/input"
	"fewview/formats/internal/text"
	"fewview/formats/internal/volume"
)

func init() {
	volume.Register(volume.Format{Extensions: []string{".vgi"}, Viewers: "VGStudio", Open: open, Create: create, Check: check})
}

const maxHeaderBytes = 1 << 20

// The format has no key for these, so they stand in the volume's description.
const (
	scaleWords  = "attenuation in 1/mm is %g + %g * value"
	centreWords = "middle at (%g, %g, %g) mm"
)

func rawPath(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) + ".raw" }

// check refuses to replace a raw file that is not this volume's own, such as a scan's images.
func check(path string) error {
	raw := rawPath(path)
	if strings.ContainsFunc(filepath.Base(raw), unicode.IsControl) {
		return ct.InputErrorf("cannot write %q: its header cannot hold a name with a control character; choose another name", path)
	}
	if _, err := os.Stat(raw); err == nil {
		if h, err := text.Parse(path, maxHeaderBytes, parseHeader); err != nil || h.name != filepath.Base(raw) {
			return ct.InputErrorf("writing %s would replace %s, which is not part of it; move that away, or choose another name", path, raw)
		}
	}
	return nil
}

type sink struct {
	volume.Sink // of the raw file
	path        string
	spec        volume.Spec
}

func create(path string, spec volume.Spec) (volume.Sink, error) {
	raw, err := volume.Sequential(nil, nil)(rawPath(path), spec)
	return sink{raw, path, spec}, err
}

// Commit puts the raw file in place, and then the header that names it.
func (s sink) Commit(least, most float32) error {
	return atomicfile.Write(s.path, func(w io.Writer) error {
		if _, err := io.WriteString(w, s.header(least, most)); err != nil {
			return err
		}
		return s.Sink.Commit(least, most)
	})
}

func (s sink) header(least, most float32) string {
	g, bits := s.spec.Grid, 8*s.spec.Sample().Size
	datatype, description := "float", "attenuation in 1/mm"
	if scale := s.spec.Scale; scale.Slope != 0 {
		datatype = "unsigned integer"
		description = fmt.Sprintf(scaleWords, scale.Offset, scale.Slope)
	}
	geometry := ""
	if g.Voxel > 0 {
		geometry = fmt.Sprintf("resolution = %[1]v %[1]v %[1]v\nunit = mm\n", g.Voxel)
		description += "; " + fmt.Sprintf(centreWords, g.CentreX, g.CentreY, g.CentreZ)
	}
	size := fmt.Sprint(g.NX, g.NY, g.NZ)
	datarange := fmt.Sprint(least, most)
	var h strings.Builder
	fmt.Fprintf(&h, "{volume1}\n[representation]\nsize = %s\ndatatype = %s\ndatarange = %s\nbitsperelement = %d\n", size, datatype, datarange, bits)
	fmt.Fprintf(&h, "[file1]\nRegionOfInterestStart = 0 0 0\nRegionOfInterestEnd = %d %d %d\n", g.NX-1, g.NY-1, g.NZ-1)
	fmt.Fprintf(&h, "FileFormat = raw\nSize = %s\nName = %s\n", size, filepath.Base(rawPath(s.path)))
	fmt.Fprintf(&h, "Datatype = %s\ndatarange = %s\nBitsPerElement = %d\n", datatype, datarange, bits)
	fmt.Fprintf(&h, "{volumeprimitive1}\n[geometry]\n%s[volume]\nvolume = volume1\n[description]\ntext = %s\n", geometry, description)
	return h.String()
}

type header struct {
	name    string // of the raw file
	raw     array.Raw
	scale   array.Scale
	spacing []float64 // in mm
	centre  []float64 // nil if unknown
}

func parseHeader(content string) (header, error) {
	keys := ini.Parse(content)
	file, geometry := keys.Section("file1"), keys.Section("geometry")
	h := header{name: file.Text("Name")}
	h.name = h.name[strings.LastIndexAny(h.name, `/\`)+1:]
	size := text.Floats(file.Text("Size"))
	if len(size) != 3 || h.name == "" || keys.Has("file2") {
		return h, errors.New("it does not describe one file, by Name and Size in [file1]; export the volume as one raw file")
	}
	h.raw.Shape = array.Shape{Columns: int(size[0]), Rows: int(size[1]), Pages: int(size[2])}
	h.raw.Offset = int64(file.Optional("SkipHeader", 0))
	h.raw.Sample = array.Sample{Kind: array.Unsigned, Size: file.Count("BitsPerElement", 64) / 8}
	if strings.EqualFold(file.Text("Datatype"), "float") {
		h.raw.Sample.Kind = array.Float
	}
	for part := range strings.SplitSeq(keys.Section("description").Text("text"), "; ") {
		var x, y, z float64
		if _, err := fmt.Sscanf(part, scaleWords, &x, &y); err == nil {
			h.scale = array.Scale{Offset: x, Slope: y}
		} else if _, err := fmt.Sscanf(part, centreWords, &x, &y, &z); err == nil {
			h.centre = []float64{x, y, z}
		}
	}
	for _, side := range text.Floats(geometry.Text("resolution")) {
		h.spacing = append(h.spacing, side*text.Millimetres(cmp.Or(geometry.Text("unit"), "mm")))
	}
	if !h.raw.Sample.Valid() {
		keys.Failf("its Datatype and BitsPerElement give no known type; export the volume as 32-bit floats")
	}
	return h, cmp.Or(keys.Err(), h.raw.Shape.Validate())
}

func open(path string) (volume.Source, error) {
	h, err := text.Parse(path, maxHeaderBytes, parseHeader)
	if err != nil {
		return volume.Source{}, err
	}
	if h.raw.Sample.Kind != array.Float && h.scale.Slope == 0 { // there is no use in looking for the raw file
		return volume.Source{}, input.Fault(path, volume.ErrNoScale)
	}
	source, err := volume.Parsing(h.raw.Array)(filepath.Join(filepath.Dir(path), h.name))
	if err != nil {
		return source, input.Fault(path, err)
	}
	source.Scale = h.scale
	if len(h.spacing) == 3 {
		source.SetSpacing(h.spacing[0], h.spacing[1], h.spacing[2])
	}
	if h.centre != nil {
		source.SetCentre(h.centre[0], h.centre[1], h.centre[2])
	} else {
		source.Assumption = "a .vgi file does not say which way its axes run, so it is taken to start with the top slice and the largest y, as fewview writes it"
	}
	return source, nil
}
