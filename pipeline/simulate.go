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
	"fewview/pipeline/internal/budget"
)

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
	r, err := j.start(commandSimulate)
	if err != nil {
		return nil, err
	}
	folder, scan := r.Config.Output, r.scans[0]
	if folder == "" {
		return nil, ct.InputErrorf("simulate needs an output folder; give -o FOLDER")
	}
	if r.Config.Simulate.Beam != config.BeamCone {
		return nil, ct.InputErrorf("simulate writes Nikon files, which need simulate.beam: cone; "+
			"to use a %s beam, simulate it in an experiment, which keeps the scan in memory", r.Config.Simulate.Beam)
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
		return nil, r.tooLarge("a truth", s.Grid(), need, "use a smaller --size, or keep a part with --slices")
	}
	truths := []string{filepath.Join(folder, "truth.npy"), filepath.Join(folder, "truth.nrrd")}
	need := simulatedBytes(scan.Geometry, s.Grid(), truths)
	if err := checkFreeDisk(folder, need, "the scan and its truth", "put -o on another disk, or use fewer --views and a smaller --size"); err != nil {
		return nil, err
	}
	stated := *scan
	stated.Geometry.Detector.AxisOffset = 0
	stated.Geometry.Detector.Roll = 0
	if err := nikon.Write(ctx, folder, &stated); err != nil {
		return nil, err
	}
	r.result.Outputs = append([]string{header}, truths...)
	truth := r.phantom.Volume(s.Grid())
	for _, path := range truths {
		if err := formats.WriteVolume(path, truth); err != nil {
			return nil, err
		}
	}
	return r.finish(), nil
}

// simulatedBytes is the most disk that a scan of 16-bit images and its truths take.
func simulatedBytes(g ct.Geometry, grid ct.Grid, truths []string) int64 {
	const besideEachImage = 8 << 10 // its tags, its angle, and the unused part of its last block
	bytes := int64(len(g.Angles)) * (2*int64(g.Detector.Rows*g.Detector.Columns) + besideEachImage)
	for _, path := range truths {
		bytes += formats.VolumeOptions{}.DiskBytes(path, grid)
	}
	return bytes
}
