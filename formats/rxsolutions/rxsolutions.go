// Package rxsolutions reads the folders of RX Solutions cone-beam scanners:
// geom.csv, which places the source and the panel for each view, TIFF images
// under Proj, and perhaps unireconstruction.xml.
package rxsolutions

import (
	"cmp"
	"math"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/internal/input"
	"fewview/formats/internal/table"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

const headerName = "geom.csv"

func init() {
	formats.RegisterScan(formats.ScanFormat{Name: "RX Solutions", Extensions: []string{filepath.Ext(headerName)}, File: headerName, Headers: headers, Open: Open})
}

func headers(paths []string) []string {
	return views.Filter(paths, func(path string) bool { return views.Fold(filepath.Base(path)) == headerName })
}

// nominalPitch, in mm, is assumed if neither the images nor the settings give the number of pixels.
const nominalPitch = 0.15

// Open describes the scan of a geom.csv file, or of its folder. Its images are
// transmission, and are read on demand. If they are missing or unfit, the scan
// has a warning, and reading any view returns that fault.
func Open(path string) (*ct.Scan, error) {
	path, err := views.FindHeader(path, headerName, headers)
	if err != nil {
		return nil, err
	}
	poses, err := text.Parse(path, table.MaxBytes, parsePoses)
	if err != nil {
		return nil, err
	}
	dir, _ := filepath.Abs(filepath.Dir(path)) // it only names the scan
	scan := &ct.Scan{Name: filepath.Base(dir), Files: []string{path}, Transmission: true, AngleSource: "the source's positions in " + filepath.Base(path)}
	files, err := views.List(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	settings := readSettings(scan, files)
	frames, unreadable := openImages(scan, path, poses)
	usual := median(poses)
	var columns, rows int
	if unreadable == nil {
		columns, rows = frames.Shape().Columns, frames.Shape().Rows
	} else {
		pitch := settings.Voxel.X * usual.sourceToDetector / usual.sourceToAxis
		if !(pitch > 0) {
			pitch = nominalPitch
			views.Warnf(scan, "only the images give the number of pixels, so the detector is shown with a pitch of %g mm", pitch)
		}
		columns, rows = int(math.Round(usual.width/pitch)), int(math.Round(usual.height/pitch))
	}
	shifts, err := describe(scan, poses, columns, rows)
	if err != nil {
		return nil, input.Fault(path, err)
	}
	settings.addTo(scan)
	views.AttachImages(scan, func() (ct.ImageReader, error) {
		if unreadable != nil {
			return nil, unreadable
		}
		images, err := views.DivideByWhite(scan, frames, 0)
		if err != nil {
			return nil, err
		}
		return views.Shifted(images, scan.Geometry.Detector, shifts)
	})
	views.DropClosing(scan)
	return scan, nil
}

// openImages finds the file that each row names, under Proj or beside the table.
func openImages(scan *ct.Scan, path string, poses []pose) (views.Series, error) {
	dir := filepath.Dir(path)
	folder := views.Descend(dir, []string{"Proj"})
	beside, _ := views.List(dir)
	under, _ := views.List(folder) // a missing folder holds no images
	exact, folded := map[string]string{}, map[string]string{}
	for _, file := range slices.Concat(beside, under) {
		exact[filepath.Base(file)] = file
		folded[views.Fold(filepath.Base(file))] = file
	}
	paths := make([]string, len(poses))
	for i, p := range poses {
		paths[i] = cmp.Or(exact[p.image], folded[views.Fold(p.image)])
		if paths[i] == "" {
			return views.Series{}, ct.InputErrorf("%s: line %d names the image %s, which is not in %s; copy it there", path, p.line, text.Quote(p.image), folder)
		}
	}
	scan.Files = append(scan.Files, paths...)
	return views.OpenSeries(paths, views.RawLayout{})
}
