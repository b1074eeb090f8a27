package nikon

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
)

const (
	angHeading    = "Proj\tAngle(deg)\n"
	ctdataHeading = "Projections\tFrames\tExposure(ms)\r\n8\t1\t354.00\r\nProjection\tAngle(deg)\tTime(s)\r\n"
)

func angleRows(format string, n int, first, step float64) (content string) {
	for k := range n {
		content += fmt.Sprintf(format, k+1, math.Mod(first+float64(k)*step, 360))
	}
	return content
}

func TestAngleFilesApplyTheStartAngleOnce(t *testing.T) {
	for _, c := range []struct {
		name, content string
		first, step   float64
		warnings      []string
	}{
		{"Proj.ang", angHeading + angleRows("%d:\t%08.3f\n", 9, 0, -45.01), -10, -45.01, nil},
		{"PROJ.ANG", angHeading + angleRows("%d:   %08.3f\r\n", 8, -10, -45.01), -10, -45.01, nil},
		{"scan.ang", strings.ReplaceAll(angleRows("%d: %08.3f\n", 9, 0, -45.01), ".", ","), -10, -45.01, nil},
		{"_ctdata.txt", ctdataHeading + angleRows("%d\t%08.4f\t 3.8\r\n", 9, 200.5, 45.01) + "\r\n", -10, -45.01, nil},
		{"Proj_ctdata.txt", ctdataHeading + angleRows("%d\t%08.4f\t 3.8\r\n", 9, 10, 44), -10, -44, []string{"by up to 7°"}},
		{"Proj.ang", angHeading + angleRows("%d:\t%08.3f\n", 9, -30, -45), -30, -45, []string{"starts at -30°"}},
		{"Proj.ang", angHeading + angleRows("%d:\t%08.3f\n", 9, 0, 45), -10, 45, []string{"disagree"}},
	} {
		dir := newFolder(t, "InitialAngle=10")
		path := check.Write(t, dir, c.name, c.content)
		scan := open(t, dir)
		var want []float64
		for k := range 8 {
			want = append(want, c.first+float64(k)*c.step)
		}
		expectNear(t, c.name, 1e-9, scan.Geometry.Angles, want)
		if check.Warns(t, scan, c.warnings...); !strings.Contains(scan.AngleSource, c.name) || !slices.Contains(scan.Files, path) {
			t.Errorf("%s: the angles are from %s, and the files are %q", c.name, scan.AngleSource, scan.Files)
		}
	}
}

func TestAFaultyAngleFileIsRefused(t *testing.T) {
	good := angHeading + angleRows("%d:\t%08.3f\n", 9, 0, -45)
	for words, content := range map[string]string{
		"lists 5 angles":   angHeading + angleRows("%d:\t%08.3f\n", 5, 0, -45),
		"should be 4":      strings.Replace(good, "4:", "5:", 1),
		"line 3: \"-045.O": strings.Replace(good, "45.0", "45.O", 1),
		"lacks its angle":  ctdataHeading + "1\t\t3.8\r\n",
		"no angles":        angHeading,
	} {
		dir := newFolder(t)
		path := check.Write(t, dir, "Proj.ang", content)
		_, err := Open(dir)
		check.Refused(t, err, path, words)
	}
}

func TestAnotherScansAnglesAreNotUsed(t *testing.T) {
	dir := newFolder(t)
	check.Write(t, dir, "other.ang", angHeading+angleRows("%d:\t%08.3f\n", 9, 0, -20))
	scan := open(t, dir)
	check.Warns(t, scan, "other.ang are not used")
	expectNear(t, "the second angle", 0, scan.Geometry.Angles[1:2], []float64{-45})
}
