package align

import (
	"os"
	"path/filepath"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/open"
)

func measured(t *testing.T, name string) *ct.Scan {
	t.Helper()
	path := filepath.Join("../../../../../shared/data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the measured scans are absent: %v", err)
	}
	return check.Must(open.Scan(path))
}

func TestAMeasuredFewViewConeWithAWrongHeader(t *testing.T) {
	scan := measured(t, "nikon-balls")
	scan.Geometry.Detector.AxisOffset = 20
	expectAxis(t, scan, ct.Detector{AxisOffset: 0.82}, 1, 0.1)
	if warning, err := Check(t.Context(), scan, load.Options{Bin: 8}); warning == "" || err != nil {
		t.Errorf("the check gave %q, %v", warning, err)
	}
}

func TestMeasuredFans(t *testing.T) {
	for _, name := range []string{"ta", "tb", "04a"} {
		scan := measured(t, "htc2022/htc2022_"+name+"_full.mat")
		expectAxis(t, scan, ct.Detector{}, 0.25, 0)
		if warning, err := Check(t.Context(), scan, load.Options{}); warning != "" || err != nil {
			t.Errorf("%s: the check gave %q, %v", name, warning, err)
		}
	}
}
