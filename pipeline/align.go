package pipeline

import (
	"context"
	"slices"

	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan/examine"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/settings"
)

// Align estimates the axis offset and the detector roll from the images.
func (j Job) Align(ctx context.Context) (*Result, error) {
	s, inputs, err := j.resolve(settings.Align)
	if err != nil {
		return nil, err
	}
	raw := inputs.Scans[0]
	examination, err := examine.Align(ctx, raw, s.Scan, s.Threads.Or(0))
	if err != nil {
		return nil, err
	}
	found, stated := examination.Alignment, raw.Geometry.Detector
	var said remark.List
	said.Logf("aligned by %s; the header says an axis offset of %+.2f pixels and a roll of %+.3f°", found.Method, stated.AxisOffset, stated.Roll)
	said.Warn(slices.Concat(load.HeaderWarnings(raw), found.Warnings)...)
	said.NoteQuietly(raw.Notes...)
	said.Found(examination.Findings(false)...)
	return finish(s, said, Result{Scan: raw.Name, AxisOffsetPx: &found.AxisOffset, RollDeg: &found.Roll, Views: s.Scan.Views.Or(len(raw.Geometry.Angles))}), nil
}
