package htc

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/formats"
	"fewview/internal/testdata/check"
)

const full, limited = "../testdata/htc/full.mat", "../testdata/htc/limited.mat"

func TestScansWrittenBySciPy(t *testing.T) {
	for path, angles := range map[string][]float64{full: {0, 90, 180, 270}, limited: {0, 10, 20, 30, 40}} {
		scan, err := Open(path)
		check.OK(t, err)
		want := ct.Geometry{Beam: ct.Fan, SourceToAxis: 100.5, SourceToDetector: 250, Angles: angles, Detector: ct.Detector{Columns: 6, Rows: 1, ColumnPitch: 0.4, RowPitch: 0.4}}
		if !reflect.DeepEqual(scan.Geometry, want) || scan.Size != 512 || scan.Transmission || !slices.Equal(scan.Files, []string{path}) || len(scan.Warnings) != 5-len(angles) {
			t.Errorf("got %+v", scan)
		}
		for view := range angles {
			if got, err := check.Image(scan, view); err != nil || !slices.Equal(got, check.Ramp("f8", 30)[6*view:][:6]) {
				t.Errorf("%s: view %d is %v, %v", path, view, got, err)
			}
		}
	}
}

func TestMeasuredScan(t *testing.T) {
	scan, err := Open(check.Measured(t, "htc2022/htc2022_ta_full.mat"))
	check.OK(t, err)
	check.Warns(t, scan, "repeats the first")
	view, err := check.Image(scan, 1)
	check.OK(t, err)
	// The pixel is as scipy.io.loadmat reads it.
	if g := scan.Geometry; len(g.Angles) != 720 || g.Angles[719] != 359.5 || g.SourceToAxis != 410.66 || g.Detector.ColumnPitch != 0.2 || len(view) != 560 || view[0] != 0.02399684 {
		t.Errorf("got %d views on %v, and a first pixel of %v", len(g.Angles), g.Detector, view[0])
	}
	reference, err := formats.ReadVolume(check.Measured(t, "htc2022/htc2022_ta_full_recon_fbp.mat"))
	if check.OK(t, err); reference.Grid != (ct.Grid{NX: 512, NY: 512, NZ: 1}) {
		t.Errorf("the reference's grid is %v", reference.Grid)
	}
}

// bomb is a file whose one variable claims 300 MiB, in enough bytes for that to be possible.
func bomb(t *testing.T) string {
	var packed bytes.Buffer
	noise := make([]byte, 400<<10)
	_, err := rand.NewChaCha8([32]byte{}).Read(noise)
	w := zlib.NewWriter(&packed)
	check.OK(t, errors.Join(err, binary.Write(w, binary.LittleEndian, []uint32{14, 300 << 20}), binary.Write(w, binary.LittleEndian, noise), w.Close()))
	file, err := binary.Append(check.Read(t, full)[:128], binary.LittleEndian, []uint32{15, uint32(packed.Len())})
	check.OK(t, err)
	return string(file) + packed.String()
}

func TestFaultsAreNamed(t *testing.T) {
	plain, packed := string(check.Read(t, limited)), string(check.Read(t, full))
	for words, content := range map[string]string{
		"option -v7":               "MATLAB 7.3 MAT-file" + plain[19:],
		"not a MATLAB":             strings.Repeat("1,2,3\n", 50),
		"empty":                    "",
		"reconFullFbp":             string(check.Read(t, "../testdata/volumes/recon_fbp.mat")),
		"pixelSizePost is missing": strings.Replace(plain, "pixelSizePost", "pixelSizeLost", 1),
		"distanceUnit":             strings.Replace(plain, "mm\x00\x00", "cm\x00\x00", 1),
		"one row for each angle":   strings.Replace(plain, "\x05\x00\x00\x00\x06\x00\x00\x00", "\x06\x00\x00\x00\x05\x00\x00\x00", 1),
		"damaged":                  packed[:len(packed)-1] + "?",
		"cut short":                plain[:len(plain)-9],
		"over 256 MiB":             bomb(t),
	} {
		path := check.Write(t, t.TempDir(), "scan.mat", content)
		check.Frugal(t, 0, func() {
			_, err := Open(path)
			check.Refused(t, err, path, words)
		})
	}
}
