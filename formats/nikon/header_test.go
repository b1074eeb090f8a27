package nikon

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/spatial/r3"

	"fewview/internal/testdata/check"
)

func TestTheAxisIsWhereEitherGenerationOfKeysPutsIt(t *testing.T) {
	roll := -math.Atan(0.4/12.8) * 180 / math.Pi // −1.79°
	for _, c := range []struct {
		keys     []string
		want     []float64 // axis offset, row offset, roll
		warnings []string
	}{
		{[]string{"CentreOfRotationTop=1.2", "CentreOfRotationBottom=0.8"}, []float64{5, 0, roll}, nil},
		{[]string{"ObjectOffsetX=0.2", fmt.Sprint("ObjectRoll=", roll)}, []float64{5, 0, roll}, nil},
		{[]string{"CentreOfRotationTop=1.2", "CentreOfRotationBottom=0.8", "ObjectOffsetX=0", "ObjectRoll=0.5"}, []float64{0, 0, 0.5}, []string{"override"}},
		{[]string{"DetectorOffsetX=0.6"}, []float64{-3, 0, 0}, nil},
		{[]string{"DetectorOffsetY=0.4"}, []float64{0, 2, 0}, []string{"never been confirmed"}},
		{[]string{"AutomaticCentreOfRotation=1"}, []float64{0, 0, 0}, []string{"--align"}},
		{[]string{"ObjectTilt=30"}, []float64{0, 0, 0}, []string{"up to 16 unbinned voxels"}},
		{[]string{"CoefX1=0.75", "CoefX2=0.25"}, []float64{0, 0, 0}, []string{"scan.beam_hardening=[0, 0.75, 0.25, 0, 0]"}},
	} {
		scan := open(t, newFolder(t, c.keys...))
		d := scan.Geometry.Detector
		expectNear(t, fmt.Sprint(c.keys), 1e-9, []float64{d.AxisOffset, d.RowOffset, d.Roll}, c.want)
		check.Warns(t, scan, c.warnings...)
	}
}

func TestABeadOnTheSourceSideMovesToHigherColumns(t *testing.T) {
	g := open(t, newFolder(t, "ObjectOffsetX=0.2")).Geometry
	for view := range g.Angles {
		sin, cos := math.Sincos(float64(view) * math.Pi / 4)
		column, _ := g.Detector.Pixel(g.View(view).Project(r3.Vec{Y: -0.3}))
		expectNear(t, "the column", 1e-9, []float64{column}, []float64{16 + 5 + 0.3*sin*500/(100-0.3*cos)/0.2})
	}
}

func TestAHeaderSavedAnotherWayGivesTheSameScan(t *testing.T) {
	keys := []string{"ObjectOffsetX=0.125", "SrcToObject=100.125", "InitialAngle=3.5"}
	clean, dir := headerWith(keys...), newFolder(t, keys...)
	want := open(t, dir).Geometry
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	check.OK(t, err)
	for name, content := range map[string]string{
		"byte-order mark":  "\ufeff" + clean,
		"UTF-16":           utf16,
		"Windows-1252":     strings.Replace(clean, "OperatorID=", "OperatorID=J\xfcrgen", 1),
		"upper case":       strings.ToUpper(clean),
		"decimal commas":   strings.ReplaceAll(clean, ".", ","),
		"spacing":          strings.NewReplacer("=", " =\t", "\n", " \r\n\r\n  ").Replace(clean),
		"comments":         strings.Replace(clean, "\n", "\n; SrcToObject=1\n# checked\n", 1),
		"added at the end": headerWith(keys[1:]...) + keys[0],
	} {
		scan := open(t, check.Write(t, dir, "scan.xtekct", content))
		if !reflect.DeepEqual(scan.Geometry, want) || len(scan.Warnings) > 0 {
			t.Errorf("%s: got %v and %q, want %v", name, scan.Geometry, scan.Warnings, want)
		}
		expectViews(t, scan, 8, overWhite)
	}
}

func TestAFaultyHeaderIsRefusedByKey(t *testing.T) {
	for words, content := range map[string]string{
		"no SrcToObject":         headerWith("SrcToObject"),
		"no AngularStep":         headerWith("AngularStep"),
		"between the two":        headerWith("SrcToObject=600"),
		"DetectorPixelSizeX is":  headerWith("DetectorPixelSizeX=-1"),
		"ObjectRoll: \"NaN\"":    headerWith("ObjectRoll=NaN"),
		"WhiteLevel: \"60,000\"": headerWith("WhiteLevel=60,000"),
		"Projections: \"1.000\"": headerWith("Projections=1.000"),
		"from 1 to 1048576":      headerWith("Projections=9999999999"),
		"from 1 to 32768":        headerWith("DetectorPixelsY=40000"),
		"different values":       headerWith("ObjectRoll=1\nobjectroll=2"),
		"not Key=Value":          headerWith("ObjectRoll=1\nObjectOffsetX: 2"),
		"give both":              headerWith("CentreOfRotationTop=1"),
		"[XTekCT]":               "Name=Proj",
		"over 4 MiB":             headerWith() + strings.Repeat("\n", 4<<20),
	} {
		path := check.Write(t, t.TempDir(), "scan.xtekct", content)
		_, err := Open(path)
		check.Refused(t, err, path, words)
	}
}

func TestAFolderMustHoldOneHeader(t *testing.T) {
	dir := newFolder(t)
	check.Write(t, dir, "._scan.xtekct", "a twin from macOS")
	open(t, dir)
	check.Write(t, dir, "other.XTEKCT", headerWith())
	_, err := Open(dir)
	check.Refused(t, err, "other.XTEKCT", "scan.xtekct")
	_, err = Open(t.TempDir())
	check.Refused(t, err, "no .xtekct")
}

func TestMeasuredHeaders(t *testing.T) {
	for name, c := range map[string]struct {
		want            []float64 // voxel as the header states it, columns, views, first and last angle
		source, warning string
	}{
		"nikon-balls":          {[]float64{0.03440985, 2000, 16, 0, -337.499}, "2.ang", "repeats the first"},
		"nikon-headers/ang":    {[]float64{0.03169942, 2000, 128, 0, -357.186}, "pillars.ang", "no images"},
		"nikon-headers/ctdata": {[]float64{0.03050202, 1000, 512, -5.211245, -5.211245 - 359.8967 + 0.5613}, "_ctdata.txt", "no images"},
		"nikon-headers/plain":  {[]float64{0.01361484, 1500, 3142, -3.365, -363.2504233}, "AngularStep", "no images"},
	} {
		scan := open(t, check.Measured(t, name))
		g := scan.Geometry
		expectNear(t, name, 1e-7, []float64{g.Detector.ColumnPitch / g.Magnification(), float64(g.Detector.Columns), float64(len(g.Angles)), g.Angles[0], g.Angles[len(g.Angles)-1]}, c.want)
		if check.Warns(t, scan, c.warning); !strings.Contains(scan.AngleSource, c.source) {
			t.Errorf("%s: the angles are from %s", name, scan.AngleSource)
		}
	}
}
