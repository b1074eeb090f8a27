package pipeline

import (
	"context"
	"errors"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/formats/atomicfile"
	"fewview/formats/nikon"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/examine"
)

// Inspect describes a scan and the grid that it would be reconstructed on. It
// works without the images; with them, it also says what faults they show. If
// Config.Output is a PNG file, it draws there where those are.
func (j Job) Inspect(ctx context.Context) (*Result, error) {
	r, err := j.start("inspect")
	if err != nil {
		return nil, err
	}
	s, err := r.prepare(ctx, 0)
	if err != nil {
		return nil, err
	}
	r.result.Geometry, r.result.AngleSource, r.result.Files = &s.Raw.Geometry, s.Raw.AngleSource, s.Raw.Files
	r.result.HeaderKeys = s.Raw.Keys
	err = s.Survey(ctx)
	r.warnOf(s)
	if _, ok := errors.AsType[*ct.InputError](err); ok {
		if !slices.ContainsFunc(r.result.Warnings, func(warning string) bool { return strings.Contains(warning, err.Error()) }) {
			r.warn(err.Error())
		}
	} else if err != nil {
		return nil, err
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
		r.logf("inspect draws the faults only as a .png file, so it leaves %s alone", path)
		return nil
	case r.result.FaultMap == nil:
		r.warn(path + " was not written, since the images were not examined")
		return nil
	}
	r.result.Outputs = append(r.result.Outputs, path)
	return atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, r.result.FaultMap) })
}

// Align estimates the axis offset and the detector roll from the images.
func (j Job) Align(ctx context.Context) (*Result, error) {
	r, err := j.start("align")
	if err != nil {
		return nil, err
	}
	scan := r.scans[0]
	examination, err := examine.Align(ctx, scan, r.Config.Scan, r.Config.Threads.Or(0))
	if err != nil {
		return nil, err
	}
	found := examination.Alignment
	r.result.Scan, r.result.AxisOffsetPx, r.result.RollDeg = scan.Name, &found.AxisOffset, &found.Roll
	r.result.Views = r.Config.Scan.Views.Or(len(scan.Geometry.Angles))
	stated := scan.Geometry.Detector
	r.logf("aligned by %s; the header says %+.2f pixels and %+.3f°", found.Method, stated.AxisOffset, stated.Roll)
	r.warn(slices.DeleteFunc(slices.Concat(scan.Warnings, found.Warnings), func(warning string) bool { return slices.Contains(scan.Notes, warning) })...)
	r.result.Notes = slices.Clone(scan.Notes)
	for _, f := range examination.Findings(false) {
		r.addFinding(f)
	}
	return r.finish(), nil
}

// Simulate writes the scan that Config.Simulate describes to the folder
// Config.Output, as a Nikon scanner would, with its phantom as truth.npy and
// truth.nrrd. The header does not know of the simulated misalignment, which is
// left for [Job.Align] to find.
func (j Job) Simulate(ctx context.Context) (*Result, error) {
	j.Scans, j.Config.Scans, j.Config.Truths = nil, nil, nil
	j.Config.Scan.Mend = config.MendOff
	if views, ok := j.Config.Scan.Views.Get(); ok {
		j.Config.Simulate.Views = views
	}
	r, err := j.start("simulate")
	if err != nil {
		return nil, err
	}
	folder, scan := r.Config.Output, r.scans[0]
	if folder == "" || r.Config.Simulate.Beam != config.BeamCone {
		return nil, ct.InputErrorf("simulate needs an output folder and simulate.beam: cone, the only beam that a Nikon header describes; experiments simulate the others in memory")
	}
	header := filepath.Join(folder, scan.Name+".xtekct")
	entries, _ := os.ReadDir(folder) // a new folder has none
	for _, entry := range entries {
		if strings.EqualFold(filepath.Ext(entry.Name()), ".xtekct") && entry.Name() != filepath.Base(header) {
			return nil, ct.InputErrorf("%s already holds the scan %s; choose another folder", folder, entry.Name())
		}
	}
	s, err := r.prepare(ctx, 0)
	if err != nil {
		return nil, err
	}
	if need := budget.RuntimeBytes + 4*int64(s.Grid().Len()); need > r.limit {
		return nil, r.tooLarge("a truth", s.Grid(), need, "use --size or --slices, or fewer simulate.columns")
	}
	stated := *scan
	stated.Geometry.Detector.AxisOffset, stated.Geometry.Detector.Roll = 0, 0
	if err := nikon.Write(ctx, folder, &stated); err != nil {
		return nil, err
	}
	r.result.Outputs = []string{header, filepath.Join(folder, "truth.npy"), filepath.Join(folder, "truth.nrrd")}
	truth := r.part.Volume(s.Grid())
	for _, path := range r.result.Outputs[1:] {
		if err := formats.WriteVolume(path, truth); err != nil {
			return nil, err
		}
	}
	return r.finish(), nil
}
