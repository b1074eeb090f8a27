package pipeline

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/formats/nikon"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/volume"
)

// Simulate writes the scan that Config.Simulate describes to the folder
// Config.Output, as a Nikon scanner would, with its phantom as truth.npy and
// truth.nrrd. The header does not know of the simulated misalignment, which is
// left for [Job.Align] to find.
func (j Job) Simulate(ctx context.Context) (*Result, error) {
	j.Scans, j.Config.Scans, j.Config.Truths = nil, nil, nil
	j.Config.Scan.Mend = config.MendOff
	j.Config.Simulate.Views = j.Config.Scan.Views.Or(j.Config.Simulate.Views)
	s, inputs, err := j.resolve(settings.Simulate)
	if err != nil {
		return nil, err
	}
	stated := *inputs.Scans[0]
	header := filepath.Join(s.Output, stated.Name+".xtekct")
	if err := checkSimulation(s, header); err != nil {
		return nil, err
	}
	examined, err := scan.Examine(ctx, inputs.Scans[0], s.Config, s.Limit)
	if err != nil {
		return nil, err
	}
	truths := []string{filepath.Join(s.Output, "truth.npy"), filepath.Join(s.Output, "truth.nrrd")}
	if err := plan.CheckSimulation(basis(s, engine.Engine{}), stated.Geometry, examined.Grid(), truths); err != nil {
		return nil, err
	}
	stated.Geometry.Detector.AxisOffset = 0
	stated.Geometry.Detector.Roll = 0
	if err := nikon.Write(ctx, s.Output, &stated); err != nil {
		return nil, err
	}
	part := inputs.Phantom.Volume(examined.Grid())
	for _, path := range truths {
		if err := formats.WriteVolume(path, part); err != nil {
			return nil, err
		}
	}
	r := outcome{subjects: []truth.Subject{{Scan: examined}}, written: volume.Written{Files: append([]string{header}, truths...)}}.result(s)
	r.BeamHardening = nil // none was applied to the images that were written
	return r, nil
}

// checkSimulation refuses a scan that cannot be written with the given header.
func checkSimulation(s settings.Settings, header string) error {
	if s.Output == "" {
		return ct.InputErrorf("simulate needs an output folder; give -o FOLDER")
	}
	if s.Simulate.Beam != config.BeamCone {
		return ct.InputErrorf("simulate writes Nikon files, which need simulate.beam: cone; "+
			"to use a %s beam, simulate it in an experiment, which keeps the scan in memory", s.Simulate.Beam)
	}
	entries, _ := os.ReadDir(s.Output) // a new folder has none
	for _, entry := range entries {
		if strings.EqualFold(filepath.Ext(entry.Name()), ".xtekct") && entry.Name() != filepath.Base(header) {
			return ct.InputErrorf("%s already holds the scan %s; choose another folder", s.Output, entry.Name())
		}
	}
	return nil
}
