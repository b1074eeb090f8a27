package formats

import (
	"io"
	"path/filepath"
	"testing"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/mha"
	"fewview/formats/internal/npy"
	"fewview/formats/internal/nrrd"
	"fewview/internal/testdata/check"
)

func FuzzNPY(f *testing.F) { fuzzFormat(f, ".npy", npy.Parse) }

func FuzzNRRD(f *testing.F) { fuzzFormat(f, ".nrrd", nrrd.Parse) }

func FuzzMHA(f *testing.F) { fuzzFormat(f, ".mha", mha.Parse) }

func fuzzFormat(f *testing.F, extension string, parse func(*io.SectionReader) (*array.Array, error)) {
	own := filepath.Join(f.TempDir(), "volume"+extension)
	check.OK(f, WriteVolume(own, ct.NewVolume(ct.NewGrid(2, 2, 0.5))))
	others, _ := filepath.Glob("testdata/volumes/*" + extension)
	for _, path := range append(others, own) {
		f.Add(check.Read(f, path))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		check.Frugal(t, len(data), func() {
			file := check.File(data)
			if a, err := parse(file); err == nil { // these formats are checked in full when parsed
				check.OK(t, a.ReadRows(file, make([]float32, a.Rows*a.Columns), a.Pages-1, ct.Span{End: a.Rows}))
			}
		})
	})
}

// FuzzHeaderFile changes the text of the formats that keep their voxels elsewhere.
func FuzzHeaderFile(f *testing.F) {
	dir := f.TempDir()
	targets := []struct{ volume, header string }{{"v.vgi", "v.vgi"}, {"v.zarr", "v.zarr/.zattrs"}, {"v.zarr", "v.zarr/0/.zarray"}}
	for i, target := range targets {
		check.OK(f, WriteVolume(filepath.Join(dir, target.volume), ramp()))
		f.Add(uint8(i), check.Read(f, filepath.Join(dir, target.header)))
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		target := targets[int(which)%len(targets)]
		defer check.Write(t, dir, target.header, check.Read(t, filepath.Join(dir, target.header)))
		check.Write(t, dir, target.header, data)
		r, err := OpenVolume(filepath.Join(dir, target.volume))
		if err != nil {
			check.Refused(t, err, target.volume)
			return
		}
		defer r.Close()
		if g := r.Grid(); g.NX*g.NY < 1<<16 {
			if _, err := r.ReadSlices(ct.Span{End: 1}); err != nil {
				check.Refused(t, err, target.volume)
			}
		}
	})
}
