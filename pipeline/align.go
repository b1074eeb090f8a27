package pipeline

import (
	"context"
	"slices"

	"fewview/pipeline/internal/scan/examine"
	"fewview/pipeline/internal/scan/load"
)

// Align estimates the axis offset and the detector roll from the images.
func (j Job) Align(ctx context.Context) (*Result, error) {
	r, err := j.start(commandAlign)
	if err != nil {
		return nil, err
	}
	scan := r.scans[0]
	examination, err := examine.Align(ctx, scan, r.Config.Scan, r.Config.Threads.Or(0))
	if err != nil {
		return nil, err
	}
	found := examination.Alignment
	r.result.Scan = scan.Name
	r.result.AxisOffsetPx = &found.AxisOffset
	r.result.RollDeg = &found.Roll
	r.result.Views = r.Config.Scan.Views.Or(len(scan.Geometry.Angles))
	stated := scan.Geometry.Detector
	r.logf("aligned by %s; the header says an axis offset of %+.2f pixels and a roll of %+.3f°", found.Method, stated.AxisOffset, stated.Roll)
	r.warn(load.HeaderWarnings(scan)...)
	r.warn(found.Warnings...)
	r.result.Notes = slices.Clone(scan.Notes)
	for _, f := range examination.Findings(false) {
		r.addFinding(f)
	}
	return r.finish(), nil
}
