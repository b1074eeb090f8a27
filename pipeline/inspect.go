package pipeline

import (
	"context"
	"image/png"
	"io"
	"path/filepath"
	"strings"

	"fewview/formats/atomicfile"
	"fewview/pipeline/internal/scan/load"
)

// Inspect describes a scan and the grid that it would be reconstructed on. It
// works without the images; with them, it also says what faults they show. If
// Config.Output is a PNG file, it draws a map of the faults there.
func (j Job) Inspect(ctx context.Context) (*Result, error) {
	r, err := j.start(commandInspect)
	if err != nil {
		return nil, err
	}
	s, err := r.prepare(ctx, 0)
	if err != nil {
		return nil, err
	}
	r.result.Geometry = &s.Raw.Geometry
	r.result.AngleSource = s.Raw.AngleSource
	r.result.Files = s.Raw.Files
	r.result.HeaderKeys = s.Raw.Keys
	err = s.Survey(ctx)
	r.reportScan(s)
	if err != nil && !load.IsInputError(err) {
		return nil, err
	}
	if err != nil && !load.Mentions(r.result.Warnings, err) { // the header is worth showing without the images
		r.warn(err.Error())
	}
	if err := r.writeFaultMap(); err != nil {
		return nil, err
	}
	return r.finish(), nil
}

// writeFaultMap ignores an output of another kind, since one configuration may serve every command.
func (r *run) writeFaultMap() error {
	path := r.Config.Output
	switch {
	case path == "":
		return nil
	case !strings.EqualFold(filepath.Ext(path), ".png"):
		r.logf("%s was not written, since inspect can only write its picture of the faults as a .png file", path)
		return nil
	case r.result.FaultMap == nil:
		r.warn(path + " was not written, since the images were not examined")
		return nil
	}
	if err := r.checkOverwrite(); err != nil {
		return err
	}
	r.result.Outputs = append(r.result.Outputs, path)
	return atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, r.result.FaultMap) })
}
