package formats

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

var extensions = []string{".npy", ".tif", ".TIFF", ".nrrd"}

// allExtensions adds those that are not one file in the order of a volume.
var allExtensions = append([]string{".mha", ".vgi", ".zarr"}, extensions...)

func ramp() *ct.Volume {
	return &ct.Volume{Grid: ct.Grid{NX: 5, NY: 3, NZ: 4, Voxel: 0.03440985, CentreZ: -1.7}, Data: check.Ramp("f4", 60)}
}

func saved(t *testing.T, extension string, v *ct.Volume) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "volume"+extension)
	check.OK(t, WriteVolume(path, v))
	return path
}

func TestSlabsWrittenReadBack(t *testing.T) {
	for _, extension := range allExtensions {
		v, path := ramp(), filepath.Join(t.TempDir(), "volume"+extension)
		w, err := CreateVolume(path, v.Grid)
		check.OK(t, err)
		check.OK(t, w.Append(v.Slab(ct.Span{End: 1})))
		check.OK(t, w.Append(v.Slab(ct.Span{Start: 1, End: 4})))
		check.OK(t, w.Commit())

		r, err := OpenVolume(path)
		check.OK(t, err)
		got, err := r.ReadSlices(ct.Span{Start: 2, End: 4})
		check.OK(t, err)
		want := v.Slab(ct.Span{Start: 2, End: 4})
		if extension == ".npy" {
			want.Grid.Voxel, want.Grid.CentreZ = 0, 0
		}
		if !slices.Equal(got.Data, want.Data) || got.Grid.Voxel != want.Grid.Voxel || math.Abs(got.Grid.CentreZ-want.Grid.CentreZ) > 1e-12 || r.PerVoxel() {
			t.Errorf("%s: got %v, want %v", extension, got, want)
		}
		if _, err := r.ReadSlices(ct.Span{Start: 2, End: 5}); err == nil {
			t.Errorf("%s: a slice past the end reads", extension)
		}
		check.OK(t, r.Close())
	}
}

func TestAnUnknownVoxelSizeStaysUnknown(t *testing.T) {
	for _, extension := range allExtensions {
		grid := ct.Grid{NX: 2, NY: 3, NZ: 1}
		got, err := ReadVolume(saved(t, extension, ct.NewVolume(grid)))
		if check.OK(t, err); got.Grid != grid {
			t.Errorf("%s: the grid is %v", extension, got.Grid)
		}
	}
}

func TestOtherWritersFilesGiveTheSameVolume(t *testing.T) {
	for _, path := range check.Glob(t, "testdata/volumes/*") {
		want := ct.Grid{NX: 5, NY: 3, NZ: 2}
		if strings.HasSuffix(path, ".nrrd") || strings.Contains(path, "micron") {
			want.Voxel, want.CentreZ, want.Support = 0.25, 1, 0.375
		}
		perVoxel := strings.HasSuffix(path, ".mat")
		if perVoxel {
			want.NZ = 1
		}
		r, err := OpenVolume(path)
		check.OK(t, err)
		for _, span := range []ct.Span{{End: want.NZ}, {End: 1}, {Start: want.NZ - 1, End: want.NZ}} {
			got, err := r.ReadSlices(span)
			check.OK(t, err)
			if r.Grid() != want || r.PerVoxel() != perVoxel || !slices.Equal(got.Data, check.Ramp("f4", 30)[15*span.Start:15*span.End]) {
				t.Errorf("%s, slices %v: got %v on %v", path, span, got.Data, r.Grid())
			}
		}
		check.OK(t, r.Close())
	}
}

// The beads are found in the bytes, without our readers.
func TestFourBeadsHaveOneHandednessInEveryFormat(t *testing.T) {
	v := ct.NewVolume(ct.NewGrid(5, 5, 0.5))
	beads := map[float32][3]float64{11: {0, 0, 0}, 12: {1, 0, 0}, 13: {0, 1, 0}, 14: {0, 0, 1}}
	for density, p := range beads {
		v.Row(2-int(2*p[2]), 2-int(2*p[1]))[2+int(2*p[0])] = density
	}
	for _, extension := range extensions {
		data := check.Read(t, saved(t, extension, v))
		start := map[string]int{".npy": 128, ".tif": 16, ".TIFF": 16, ".nrrd": len(data) - 4*125}[extension]
		origin, step := [3]float64{-1, 1, 1}, [3]float64{0.5, -0.5, -0.5} // x to the right, y up, the top slice first
		if extension == ".nrrd" {
			_, fields, _ := strings.Cut(string(data), "space directions:")
			_, err := fmt.Sscanf(fields, " (%g,0,0) (0,%g,0) (0,0,%g)\nspace origin: (%g,%g,%g)", &step[0], &step[1], &step[2], &origin[0], &origin[1], &origin[2])
			check.OK(t, err)
		}
		for density, want := range beads {
			i := bytes.Index(data[start:], binary.LittleEndian.AppendUint32(nil, math.Float32bits(density))) / 4
			if got := [3]float64{origin[0] + step[0]*float64(i%5), origin[1] + step[1]*float64(i/5%5), origin[2] + step[2]*float64(i/25)}; got != want {
				t.Errorf("%s: the bead at %v is stored at %v", extension, want, got)
			}
		}
	}
}

func TestAFailedWriteLeavesTheEarlierVolume(t *testing.T) {
	v := ramp()
	path := saved(t, ".tif", v)
	before := check.Read(t, path)
	w, err := CreateVolume(path, v.Grid)
	check.OK(t, err)
	check.OK(t, w.Append(v.Slab(ct.Span{End: 3})))
	v.Data[59] = float32(math.NaN())
	for i, err := range []error{w.Append(v), w.Append(v.Slab(ct.Span{Start: 3, End: 4})), w.Commit(), w.Commit()} {
		if want := []string{"does not fit", "slice 3, row 2, column 4 is NaN", "3 of its 4", "discarded"}[i]; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) != 1 || !bytes.Equal(check.Read(t, path), before) {
		t.Errorf("the earlier file changed, or the folder holds more: %v", entries)
	}
	check.Refused(t, CheckVolumePath("out.mat"), "out.mat", ".nrrd")
}

func TestACutVolumeIsRefusedByName(t *testing.T) {
	paths := check.Glob(t, "testdata/volumes/*.[nm]*")
	for _, extension := range append([]string{".mha"}, extensions...) {
		paths = append(paths, saved(t, extension, ramp()))
	}
	dir := t.TempDir()
	for _, path := range paths {
		data := check.Read(t, path)
		for n := 0; n < len(data)-16; n += 11 { // a TIFF ends with 16 bytes that nothing needs
			cut := check.Write(t, dir, filepath.Base(path), data[:n])
			_, err := ReadVolume(cut)
			check.Refused(t, err, cut)
		}
	}
}

func TestAVolumeThatWouldBeMisreadIsRefused(t *testing.T) {
	for _, c := range []struct{ extension, from, to, words string }{
		{".npy", "<f4", "<i4", "integers"},
		{".npy", "<f4", "<c8", "astype"},
		{".npy", "(4, 3, 5), }", "(4,3,5,1), }", "4 dimensions"},
		{".npy", "(4, 3, 5), }          ", "(30000,30000,30000), }", "cut short"},
		{".npy", "(4, 3, 5)", "(3, 3, 5)", "more than its header"},
		{".npy", "\x00\x00\x40\xc0", "\x00\x00\xc0\x7f", "NaN"},
		{".tif", "spacing=0.03", "spacing=0.07", "cubic"},
		{".nrrd", "(0,0,-0.03", "(0,0,-0.07", "cubic"},
		{".nrrd", ",0,0) (0,", ",1,0) (0,", "directions"},
		{".nrrd", "origin: (-0", "origin: (-5000000", "off the rotation axis"},
		{".mha", "= 1 0 0 0 1 0", "= 0 1 0 1 0 0", "TransformMatrix"},
		{".mha", "LOCAL", "other.raw", "one .mha file"},
		{".mha", "MET_FLOAT", "MET_INT", "MET_FLOAT"},
		{".vgi", "Datatype = float", "Datatype = unsigned integer", "integers"},
		{".vgi", "Size = 5 3 4", "Size = 5 3 5", "cut short"},
		{".nrrd", `"mm" "mm" "mm"`, `"mm" "mm" "ft"`, "units"},
		{".nrrd", "raw", "bzip2", "raw or gzip"},
		{".nrrd", "raw", "raw\ndata file: other.raw", "one .nrrd file"},
		{".nrrd", "5 3 4", "5 3 99999999999", "from 1 to"},
	} {
		path := saved(t, c.extension, ramp())
		check.Write(t, filepath.Dir(path), filepath.Base(path), strings.Replace(string(check.Read(t, path)), c.from, c.to, 1))
		_, err := ReadVolume(path)
		check.Refused(t, err, path, c.words)
	}
	_, err := ReadVolume("testdata/htc/full.mat")
	check.Refused(t, err, "CtDataFull", "recon_fbp")
}
