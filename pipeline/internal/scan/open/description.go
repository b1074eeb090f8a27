package open

import (
	"cmp"
	"path/filepath"
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/formats/stack"
)

func init() {
	formats.RegisterScan(formats.ScanFormat{Name: "a description of any other scan", Extensions: config.Extensions(), File: "YAML file", Open: openDescription})
}

func openDescription(path string) (*ct.Scan, error) {
	d, err := config.LoadDescription(path)
	if err != nil {
		return nil, &ct.InputError{Err: err}
	}
	scan, err := stack.Open(stack.Description{
		Name: cmp.Or(d.Name, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))),
		Geometry: ct.Geometry{
			Beam: ct.Beam(d.Beam), SourceToAxis: d.SourceToAxisMM, SourceToDetector: d.SourceToDetectorMM,
			Detector: ct.Detector{
				Columns: d.Detector.Columns.Or(0), Rows: d.Detector.Rows.Or(0),
				ColumnPitch: d.Detector.PitchMM, RowPitch: d.Detector.RowPitchMM.Or(0),
				AxisOffset: d.Detector.AxisOffsetPx, RowOffset: d.Detector.RowOffsetPx, Roll: d.Detector.RollDeg,
			},
		},
		Angles: stack.Angles{
			Start: d.Angles.Start, Step: d.Angles.Step, Arc: d.Angles.Arc, File: d.Angles.File, Column: d.Angles.Column,
			Count: d.Angles.Count.Or(0), Radians: d.Angles.Unit == "radians", Reverse: d.Angles.Reverse,
		},
		Images: d.Images, Values: stack.Values(d.Values), WhiteLevel: d.WhiteLevel.Or(0), Flats: d.Flats, Darks: d.Darks,
		Raw:      stack.Raw{Type: d.Raw.Type, ByteOrder: d.Raw.ByteOrder, HeaderBytes: int64(d.Raw.HeaderBytes)},
		BottomUp: d.BottomUp,
		Shifts:   stack.Shifts(d.Shifts),
	})
	if err != nil {
		return nil, ct.InputErrorf("%s: %w", path, err)
	}
	scan.Files = append([]string{path}, scan.Files...)
	return scan, nil
}
