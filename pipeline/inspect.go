package pipeline

import (
	"context"
	"image"
	"image/png"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"fewview/formats/atomicfile"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/volume"
)

// Inspect describes a scan and the grid that it would be reconstructed on. It
// works without the images; with them, it also says what faults they show. If
// Config.Output is a PNG file, it draws a map of the faults there.
func (j Job) Inspect(ctx context.Context) (*Result, error) {
	s, inputs, err := j.resolve(settings.Inspect)
	if err != nil {
		return nil, err
	}
	raw := inputs.Scans[0]
	examined, err := scan.Examine(ctx, raw, s.Config, s.Limit)
	if err != nil {
		return nil, err
	}
	examined, err = examined.Surveyed(ctx)
	if err != nil && !load.IsInputError(err) {
		return nil, err
	}
	said := examined.Report("", false)
	if warnings, _, _ := said.Sort(); err != nil && !load.Mentions(warnings, err) { // the header is worth showing without the images
		said.Warn(err.Error())
	}
	written, unwritten, err := writeFaultMap(s, inputs, examined.FaultMap())
	if err != nil {
		return nil, err
	}
	r := outcome{subjects: []truth.Subject{{Scan: examined}}, written: written, remarks: slices.Concat(said, unwritten)}.result(s)
	r.Geometry, r.AngleSource = &raw.Geometry, raw.AngleSource
	r.Files, r.HeaderKeys = raw.Files, raw.Keys
	return r, nil
}

// writeFaultMap ignores an output of another kind, since one configuration may serve every command.
func writeFaultMap(s settings.Settings, inputs open.Inputs, picture image.Image) (written volume.Written, said remark.List, err error) {
	switch {
	case s.Output == "":
	case !strings.EqualFold(filepath.Ext(s.Output), ".png"):
		said.Logf("%s was not written, since inspect can only write its picture of the faults as a .png file", s.Output)
	case picture == nil:
		said.Warnf("%s was not written, since the images were not examined", s.Output)
	default:
		written.Files = []string{s.Output}
		if err = inputs.CheckOverwrite(s); err == nil {
			err = atomicfile.Write(s.Output, func(w io.Writer) error { return png.Encode(w, picture) })
		}
	}
	return written, said, err
}
