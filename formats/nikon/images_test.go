package nikon

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"fewview/ct"
	"fewview/formats/internal/tiff"
	"fewview/internal/testdata/check"
)

func TestImagesAreFoundAndOrderedByNumber(t *testing.T) {
	for _, c := range []struct {
		pattern            string
		first, last, views int
		keys, warnings     []string
	}{
		{"Proj_%04d.tif", 1, 9, 8, nil, []string{"9 images repeats the first"}},
		{"Proj_%04d.tif", 1, 9, 8, []string{"Projections=9"}, []string{"9 images repeats the first"}},
		{"Proj_%04d.tif", 1, 9, 8, []string{"AngularStep=20"}, []string{"from Proj_0009.tif on are left out"}},
		{"Proj_%04d.tif", 1, 12, 8, nil, []string{"there are 12 images"}},
		{"p_%d.TIF", 1, 12, 12, []string{"Name=p", "Projections=12", "AngularStep=30"}, nil},
		{"p_%d.tiff", 9996, 10003, 8, []string{"InputName=p"}, []string{"numbered from 9996"}},
		{"Proj_%04d.tif", 0, 7, 8, nil, []string{"numbered from 0"}},
		{"Proj%04d.tif", 1, 8, 8, []string{"InputSeparator="}, nil},
		{"a [1] 2-%04d.tif", 1, 8, 8, []string{"Name=a [1] 2", "InputSeparator=-"}, nil},
		{"Pru\u0308f_%04d.tif", 1, 8, 8, []string{"Name=Pr\xfcf"}, nil},
		{"scan_%04d.tif", 1, 8, 8, nil, []string{"scan_0001.tif are used"}},
		{"raw/Images/Proj_%04d.tif", 1, 8, 8, []string{`InputFolderName=RAW\images\`}, nil},
		{"images/Proj_%04d.tif", 1, 8, 8, []string{`InputFolderName=D:\scans\images`}, nil},
	} {
		t.Run(c.pattern, func(t *testing.T) {
			dir := t.TempDir()
			writeSeries(t, dir, c.pattern, c.first, c.last)
			scan := open(t, check.Write(t, dir, "scan.xtekct", headerWith(c.keys...)))
			check.Warns(t, scan, c.warnings...)
			expectViews(t, scan, c.views, overWhite)
			if want := c.last - c.first + 2; len(scan.Files) != want {
				t.Errorf("the files are %q, want %d", scan.Files, want)
			}
		})
	}
}

func TestFlatsAndDarksCorrectAndAreNeverViews(t *testing.T) {
	dir := newFolder(t)
	writeImage(t, dir, "Dark.tif", 30)
	expectViews(t, open(t, dir), 8, func(level float64) float64 { return (level - 30) / 970 })
	writeImage(t, dir, "Flat.tif", 500)
	writeImage(t, dir, "Proj_flat_2.TIF", 560)
	scan := open(t, dir)
	expectViews(t, scan, 8, func(level float64) float64 { return (level - 30) / 500 })
	if check.Warns(t, scan, "Flat.tif, Proj_flat_2.TIF, Dark.tif"); !slices.Contains(scan.Files, filepath.Join(dir, "Dark.tif")) {
		t.Errorf("the files are %q", scan.Files)
	}
	writeImage(t, dir, "Dark.tif", 600)
	_, err := check.Image(open(t, dir), 0)
	check.Refused(t, err, "Dark.tif", "swapped")
}

func TestAPixelWhoseFlatIsItsDarkIsNaNInEveryGoroutine(t *testing.T) {
	dir := newFolder(t)
	writeImage(t, dir, "Dark.tif", 5)
	flat := slices.Repeat([]uint16{105}, columns*rows)
	flat[7*columns+2] = 5
	check.Write(t, dir, "Flat.tif", tiff.EncodeCounts(flat, columns))
	scan := open(t, dir)
	var group sync.WaitGroup
	for view := range 8 {
		group.Go(func() {
			row := make([]float32, columns)
			if err := scan.Images.ReadImage(row, view, ct.Span{Start: 7, End: 8}); err != nil || !math.IsNaN(float64(row[2])) || row[3] != float32(10*view+5)/100 {
				t.Errorf("view %d starts %v, %v", view, row[:4], err)
			}
		})
	}
	group.Wait()
}

func TestUnfitImagesAreAWarningUntilOneIsRead(t *testing.T) {
	remove := func(name string) func(string) {
		return func(dir string) {
			writeImage(t, dir, "Proj_0009.tif", 90)
			check.OK(t, os.Remove(filepath.Join(dir, name)))
		}
	}
	header := func(key string) func(string) {
		return func(dir string) { check.Write(t, dir, "scan.xtekct", headerWith(key)) }
	}
	for words, spoil := range map[string]func(dir string){
		"image 4 (Proj_0004.tif) is missing": remove("Proj_0004.tif"),
		"image 1 (Proj_0001.tif) is missing": remove("Proj_0001.tif"),
		"Proj_0003.tif, Proj_3.tiff":         func(dir string) { writeImage(t, dir, "Proj_3.tiff", 1) },
		"if they are Proj_0001.tif":          header("Name=lost"),
		"has 33 × 64 pixels":                 header("DetectorPixelsX=66"),
		"WhiteLevel":                         header("WhiteLevel"),
	} {
		dir := newFolder(t)
		spoil(dir)
		scan := open(t, dir)
		check.Warns(t, scan, words)
		_, err := check.Image(scan, 1) // even a view that is there
		check.Refused(t, err, words)
	}
}

func TestAnOddImageIsNamedWhenRead(t *testing.T) {
	dir := newFolder(t)
	whole := check.Read(t, filepath.Join(dir, "Proj_0002.tif"))
	small := tiff.EncodeCounts(make([]uint16, 6), 3)
	scan := open(t, dir)
	for words, content := range map[string][]byte{"cut short": whole[:len(whole)/2], "3 × 2 pixels": small, "2 pages": check.Read(t, "../testdata/tiff/u2-plain.tif")} {
		path := check.Write(t, dir, "Proj_0002.tif", content)
		_, err := check.Image(scan, 1)
		check.Refused(t, err, path, words)
	}
}
