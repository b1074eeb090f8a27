package formats

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

func random(g ct.Grid) *ct.Volume {
	v, r := ct.NewVolume(g), rand.New(rand.NewPCG(1, 2))
	for i := range v.Data {
		v.Data[i] = r.Float32()*0.3 - 0.05
	}
	return v
}

func bytesUnder(t *testing.T, dir string) (total int64) {
	t.Helper()
	check.OK(t, filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			total += info.Size()
		}
		return err
	}))
	return total
}

func TestABoxOffTheAxisKeepsItsPlaceAndItsValuesIn16Bits(t *testing.T) {
	v := random(ct.Grid{NX: 7, NY: 4, NZ: 3, Voxel: 0.02, CentreX: 1.25, CentreY: -0.5, CentreZ: 0.3})
	least, most := float64(slices.Min(v.Data)), float64(slices.Max(v.Data))
	for _, extension := range allExtensions {
		path, options := filepath.Join(t.TempDir(), "v"+extension), VolumeOptions{Uint16: true}
		w, err := options.Create(path, v.Grid)
		if extension == ".npy" {
			check.Refused(t, err, path, "16-bit", ".tif")
			continue
		}
		check.OK(t, err)
		check.OK(t, w.Append(v.Slab(ct.Span{End: 1})))
		check.OK(t, w.Append(v.Slab(ct.Span{Start: 1, End: 3})))
		check.OK(t, w.Commit())
		if offset, slope := w.Scale(); offset != least || slope != (most-least)/65535 {
			t.Errorf("%s: the scale is %g + %g n", extension, offset, slope)
		}
		got, err := ReadVolume(path)
		check.OK(t, err)
		if g := got.Grid; math.Abs(g.CentreX-1.25)+math.Abs(g.CentreY+0.5)+math.Abs(g.CentreZ-0.3) > 1e-9 || g.Supported(0).Len() != g.NX {
			t.Errorf("%s: the grid is %+v", extension, g)
		}
		if !slices.EqualFunc(got.Data, v.Data, func(a, b float32) bool { return math.Abs(float64(a-b)) <= 0.51*(most-least)/65535 }) {
			t.Errorf("%s: got %v, want %v", extension, got.Data, v.Data)
		}
	}
}

func TestDiskBytesIsEnoughAndNotFarOver(t *testing.T) {
	v := random(ct.Grid{NX: 128, NY: 128, NZ: 64, Voxel: 1})
	for _, extension := range allExtensions {
		path := saved(t, extension, v)
		used, planned := bytesUnder(t, filepath.Dir(path)), VolumeOptions{}.DiskBytes(path, v.Grid)
		spare := used / 20
		if extension == ".zarr" { // even noise is compressed a little
			spare = used / 5
		}
		if planned < used || planned > used+spare {
			t.Errorf("%s took %d bytes, and %d were planned", extension, used, planned)
		}
	}
}

func TestEachLevelOfThePyramidIsTheMeanOfTheOneBefore(t *testing.T) {
	v := random(ct.Grid{NX: 261, NY: 131, NZ: 67, Voxel: 1})
	for slice := range v.Grid.NZ {
		for row := range v.Grid.NY {
			clear(v.Row(slice, row)[:128])
		}
	}
	path := saved(t, ".zarr", v)
	got, err := ReadVolume(path)
	if check.OK(t, err); !slices.Equal(got.Data, v.Data) {
		t.Error("the finest level differs")
	}
	if _, err := os.Stat(filepath.Join(path, "0/0/0/0")); err == nil {
		t.Error("a chunk of zeros was written")
	}
	// The reader takes the finest level, so the next one is put in its place. It has 34 × 66 × 131 voxels.
	levels := check.Glob(t, filepath.Join(path, "*/.zarray"))
	check.OK(t, errors.Join(os.RemoveAll(filepath.Join(path, "0")), os.Rename(filepath.Join(path, "1"), filepath.Join(path, "0"))))
	coarse := check.Must(ReadVolume(path))
	for _, p := range [][3]int{{0, 0, 64}, {17, 20, 100}, {33, 3, 127}, {5, 65, 128}, {33, 65, 130}} {
		sum, n := 0.0, 0.0
		for i := range 8 {
			if z, y, x := 2*p[0]+i/4, 2*p[1]+i/2%2, 2*p[2]+i%2; z < 67 && y < 131 && x < 261 {
				sum += float64(v.At(z, y, x))
				n++
			}
		}
		if stored := coarse.At(p[0], p[1], p[2]); math.Abs(float64(stored)-sum/n) > 1e-6 {
			t.Errorf("voxel %v is %v, want %v", p, stored, sum/n)
		}
	}
	if len(levels) != 3 {
		t.Errorf("the levels are %v", levels)
	}
}

func TestAZarrIsCompressedAndStaysWithinItsPlannedRoom(t *testing.T) {
	grid := ct.Grid{NX: 200, NY: 150, NZ: 70, Voxel: 1}
	noise, part := random(grid), ct.NewVolume(grid)
	const side = 40
	for i := range side * side {
		copy(part.Row(30+i/side, 100+i%side)[110:][:side], noise.Row(30+i/side, 100+i%side))
	}
	for material, v := range map[int64]*ct.Volume{0: noise, side * side * side: part} {
		path, size := saved(t, ".zarr", v), int64(0)
		for _, chunk := range check.Glob(t, filepath.Join(path, "*/*/*/*")) {
			size += check.Must(os.Stat(chunk)).Size()
		}
		if room := (VolumeOptions{}).SparseDiskBytes(path, grid, material); size > room || material > 0 && room > int64(grid.Len()) {
			t.Errorf("with %d voxels of material, the chunks take %d bytes, and %d were planned", material, size, room)
		}
		if !slices.Equal(check.Must(ReadVolume(path)).Data, v.Data) {
			t.Errorf("with %d voxels of material, the volume differs", material)
		}
	}
}

func TestADamagedChunkIsNamed(t *testing.T) {
	path := saved(t, ".zarr", random(ct.Grid{NX: 40, NY: 30, NZ: 3, Voxel: 1}))
	name := filepath.Join(path, "0", "0", "0", "0")
	whole := check.Read(t, name)
	changed := func(at int) []byte {
		data := slices.Clone(whole)
		data[at] ^= 0x55
		return data
	}
	for what, data := range map[string][]byte{"cut": whole[:len(whole)-1], "empty": nil, "header": changed(9), "place": changed(18), "value": changed(len(whole) - 99)} {
		check.OK(t, os.WriteFile(name, data, 0o666))
		if _, err := ReadVolume(path); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", what, err)
		}
	}
}

func TestAnOutputReplacesOnlyItsOwnFiles(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"own.vgi", "own.vgi", "own.zarr", "own.zarr/"} {
		check.OK(t, WriteVolume(dir+"/"+name, ramp()))
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 3 {
		t.Errorf("the folder holds %v", entries)
	}
	for output, precious := range map[string]string{"frames.vgi": "frames.raw", "other.zarr": "other.zarr/0", "own.zarr": "own.zarr/labels"} {
		path := check.Write(t, dir, precious, "precious")
		check.Refused(t, WriteVolume(filepath.Join(dir, output), ramp()), output, filepath.Base(precious))
		if string(check.Read(t, path)) != "precious" {
			t.Errorf("%s was changed", path)
		}
	}
}

// fiji saves a volume as Fiji's NRRD writer does.
func fiji(t *testing.T, v *ct.Volume, origin string) string {
	t.Helper()
	g := v.Grid
	header := fmt.Sprintf("NRRD0004\n# Created by Nrrd_Writer at Mon\ntype: float\nencoding: raw\nendian: big\ndimension: 3\nsizes: %d %d %d\nspace dimension: 3\n"+
		"space directions: (%[4]v,0,0) (0,%[4]v,0) (0,0,%[4]v)\nspace units: \"mm\" \"mm\" \"mm\"\n%s\n", g.NX, g.NY, g.NZ, g.Voxel, origin)
	data, err := binary.Append([]byte(header), binary.BigEndian, v.Data)
	check.OK(t, err)
	return check.Write(t, t.TempDir(), "fiji.nrrd", data)
}

func TestAVolumeSavedByFijiIsPlacedOrDoubted(t *testing.T) {
	v := random(ct.Grid{NX: 5, NY: 3, NZ: 8, Voxel: 0.5, CentreZ: 1})
	const origin = "space origin: (1.0,0.5,2.75)\n" // ImageJ's origin of (2, 1, 5.5) pixels, times the voxel
	cut := v.Slab(ct.Span{Start: 4, End: 8})
	top := *cut
	top.Grid.CentreZ = 2 // the substack with the whole stack's origin
	for name, c := range map[string]struct {
		path    string
		want    *ct.Volume
		centreZ float64
		doubts  []string
	}{
		"our NRRD":             {fiji(t, v, ""), v, 1, []string{"names no space"}},
		"our TIFF":             {fiji(t, v, origin), v, 1, nil},
		"part of our NRRD":     {fiji(t, cut, ""), cut, 0, []string{"names no space", "does not give its height"}},
		"part of our TIFF":     {fiji(t, cut, origin), cut, 2, []string{"substack"}},
		"part saved as a TIFF": {saved(t, ".tif", &top), cut, 2, []string{"substack"}},
		"our TIFF, untouched":  {saved(t, ".tif", v), v, 1, nil},
		"an origin elsewhere":  {fiji(t, v, "space origin: (3,0.5,2.75)\n"), v, 1, []string{"off the rotation axis"}},
	} {
		r, err := OpenVolume(c.path)
		check.OK(t, err)
		got, err := r.ReadSlices(ct.Span{End: r.Grid().NZ})
		check.OK(t, err)
		grid, doubts := r.PlaceIn(v.Grid)
		if !slices.Equal(got.Data, c.want.Data) || math.Abs(grid.CentreZ-c.centreZ) > 1e-9 || !slices.EqualFunc(doubts, c.doubts, strings.Contains) {
			t.Errorf("%s is at %+v with the doubts %q; its voxels are in order: %v", name, grid, doubts, slices.Equal(got.Data, c.want.Data))
		}
		check.OK(t, r.Close())
	}
}

func TestTheMeasuredVGIHeaderIsRefusedForItsIntegers(t *testing.T) {
	path := check.Measured(t, "vendors/vgi/demovolume_axis_origin.vgi")
	_, err := OpenVolume(path)
	check.Refused(t, err, path, "integers")
}
