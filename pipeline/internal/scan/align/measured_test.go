package align

import (
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/open"
)

func TestAMeasuredFewViewConeWithAWrongHeader(t *testing.T) {
	scan := check.Must(open.Scan(check.Measured(t, "nikon-balls")))
	scan.Geometry.Detector.AxisOffset = 20
	expectAxis(t, scan, ct.Detector{AxisOffset: 0.82}, 1, 0.1)
	if warning, err := Check(t.Context(), scan, load.Options{Bin: 8}); warning == "" || err != nil {
		t.Errorf("the check gave %q, %v", warning, err)
	}
}

func TestMeasuredFans(t *testing.T) {
	for _, name := range []string{"ta", "tb", "04a"} {
		scan := check.Must(open.Scan(check.Measured(t, "htc2022/htc2022_"+name+"_full.mat")))
		expectAxis(t, scan, ct.Detector{}, 0.25, 0)
		if warning, err := Check(t.Context(), scan, load.Options{}); warning != "" || err != nil {
			t.Errorf("%s: the check gave %q, %v", name, warning, err)
		}
	}
}
