// Package htc reads the fan-beam scans of the Helsinki Tomography Challenge
// 2022 (doi:10.5281/zenodo.8041800) from their MATLAB files.
package htc

import (
	"errors"
	"fmt"
	"io"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/internal/input"
	"fewview/formats/internal/mat"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

func init() {
	formats.RegisterScan(formats.ScanFormat{Name: "HTC", Extensions: []string{".mat"}, Open: Open})
}

// gridSize is the side of the organisers' reconstructions.
const gridSize = 512

// Open reads the struct CtDataFull or CtDataLimited, as a scan of line
// integrals with one detector row.
func Open(path string) (*ct.Scan, error) {
	scan, err := input.Parse(path, parse)
	if err != nil {
		return nil, err
	}
	scan.Name = views.Stem(path)
	scan.Files = []string{path}
	return scan, nil
}

func parse(file *io.SectionReader) (*ct.Scan, error) {
	variables, err := mat.Parse(file)
	if err != nil {
		return nil, err
	}
	var found []mat.Value
	for _, v := range variables {
		if v.Name == "CtDataFull" || v.Name == "CtDataLimited" {
			found = append(found, v)
		}
	}
	if len(found) != 1 {
		return nil, fmt.Errorf("it holds %s, but an HTC scan holds either CtDataFull or CtDataLimited; name such a file, or describe other data in YAML", mat.Names(variables))
	}
	p, err := readProjections(found[0])
	if err != nil {
		return nil, err
	}
	scan := &ct.Scan{Geometry: p.Geometry, Images: p, Size: gridSize, AngleSource: found[0].Name + ".parameters.angles"}
	views.DropClosing(scan)
	return scan, nil
}

func readProjections(data mat.Value) (*ct.Projections, error) {
	parameters, err := data.Field("parameters")
	if err != nil {
		return nil, err
	}
	g, err := readGeometry(parameters)
	if err != nil {
		return nil, err
	}
	sinogram, err := field(data, "sinogram", mat.Value.Matrix)
	if err != nil {
		return nil, err
	}
	columns, err := field(parameters, "numDetectorsPost", mat.Value.Scalar)
	if errors.Is(err, mat.ErrNoField) {
		columns = float64(sinogram.Columns)
	} else if err != nil {
		return nil, err
	}
	if sinogram.Rows != len(g.Angles) || float64(sinogram.Columns) != columns {
		return nil, fmt.Errorf("its sinogram is %d × %d, but its parameters give %d angles and %g pixels; store one row for each angle", sinogram.Rows, sinogram.Columns, len(g.Angles), columns)
	}
	g.Detector.Columns = sinogram.Columns
	if err := g.Validate(); err != nil {
		return nil, err
	}
	p := ct.NewProjections(g)
	return p, sinogram.ReadRows(nil, p.Data, 0, ct.Span{End: sinogram.Rows})
}

// readGeometry reads all but the number of columns.
func readGeometry(parameters mat.Value) (ct.Geometry, error) {
	g := ct.Geometry{Beam: ct.Fan, Detector: ct.Detector{Rows: 1}}
	unit, err := field(parameters, "distanceUnit", mat.Value.Text)
	if err != nil && !errors.Is(err, mat.ErrNoField) {
		return g, err
	}
	if err == nil && text.Millimetres(unit) != 1 {
		return g, fmt.Errorf("its distanceUnit is %s; convert its lengths to mm", text.Quote(unit))
	}
	for _, length := range []struct {
		name string
		mm   *float64
	}{
		{"distanceSourceOrigin", &g.SourceToAxis},
		{"distanceSourceDetector", &g.SourceToDetector},
		{"pixelSizePost", &g.Detector.ColumnPitch}, // pixelSize is the pitch before binning
	} {
		if *length.mm, err = field(parameters, length.name, mat.Value.Scalar); err != nil {
			return g, err
		}
	}
	g.Detector.RowPitch = g.Detector.ColumnPitch
	g.Angles, err = field(parameters, "angles", mat.Value.Vector)
	return g, err
}

func field[T any](parent mat.Value, name string, convert func(mat.Value) (T, error)) (T, error) {
	v, err := parent.Field(name)
	if err != nil {
		var zero T
		return zero, err
	}
	return convert(v)
}
