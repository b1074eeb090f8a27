package experiments

import (
	"path/filepath"

	"fewview/ct"
	"fewview/experiments/report"
	"fewview/formats"
	"fewview/pipeline"
)

// previewSlices is how many central slices of a variant the experiment's report shows.
const previewSlices = 4

var previewFiles = [...]string{"truth.nrrd", "fdk.nrrd", "result.nrrd"}

func savePreview(folder string, c pipeline.Comparison) error {
	for i, v := range []*ct.Volume{c.Truth, c.FDK, c.Result} {
		if v == nil {
			continue
		}
		start := max(v.Grid.NZ-previewSlices, 0) / 2
		slab := v.Slab(ct.Span{Start: start, End: min(start+previewSlices, v.Grid.NZ)})
		if err := formats.WriteVolume(filepath.Join(folder, previewFiles[i]), slab); err != nil {
			return err
		}
	}
	return nil
}

// loadPreview leaves out the volumes that were not saved.
func loadPreview(folder, name string, support float64) report.Comparison {
	var volumes [len(previewFiles)]*ct.Volume
	for i, file := range previewFiles {
		if v, err := formats.ReadVolume(filepath.Join(folder, file)); err == nil {
			v.Grid.Support = support
			volumes[i] = v
		}
	}
	return report.Comparison{Name: name, Truth: volumes[0], FDK: volumes[1], Result: volumes[2]}
}
