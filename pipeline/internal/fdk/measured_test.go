package fdk

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/formats"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
)

func TestMeasuredScansMatchTheOrganisersReconstructions(t *testing.T) {
	const voxel = 0.148322
	folder := check.Measured(t, "htc2022")
	grid := ct.NewGrid(512, 1, voxel)
	for _, c := range []struct {
		scan, reference string
		views           int
		least, most     float64
	}{
		{"ta_full", "ta_full", 0, 0, 0.02},
		{"tb_full", "tb_full", 0, 0, 0.02},
		{"04a_full", "04a", 0, 0, 0.02},
		{"ta_full", "ta_full", 60, 0.17, 0.2}, // an independent implementation gives 0.188
	} {
		want := check.Must(formats.ReadVolume(filepath.Join(folder, "htc2022_"+c.reference+"_recon_fbp.mat")))
		for row := range grid.NY {
			values, inside := want.Row(0, row), grid.Supported(row)
			clear(values[:inside.Start])
			clear(values[inside.End:])
			for i := range values {
				values[i] /= voxel
			}
		}
		src := openSource(filepath.Join(folder, "htc2022_"+c.scan+".mat"), load.Options{Views: c.views})
		e := check.Distance(reconstruct(t, src, grid, Options{}).Data, want.Data)
		t.Logf("%s, %d views: relative error %.4f", c.scan, len(src.Describe().Angles), e)
		aboutAir := slices.ContainsFunc(src.Warnings(), func(w string) bool { return strings.Contains(w, "scan.air") })
		if !(e >= c.least && e <= c.most) || aboutAir {
			t.Errorf("%s: want an error from %g to %g, and no warning about air: %q", c.scan, c.least, c.most, src.Warnings())
		}
	}
}
