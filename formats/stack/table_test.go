package stack

import (
	"math"
	"slices"
	"strings"
	"testing"

	"fewview/formats/internal/text"
	"fewview/internal/testdata/check"
)

var tables = []struct{ column, content, fault string }{
	{"", "0\n22.5\n-45\n", ""},
	{"", "# angle of 3 views\n0.0e+00\n2.25e+01\n# half way\n-4.5e+01", ""},
	{"", "0, 22.5, -45", ""},
	{"", "0\n22,5\n-45\n", ""},
	{"", "Winkel\n0,0\n22,5\n-45,0\n", ""},
	{"", "\"0,0\"\n\"22,5\"\n\"-45,0\"\n", ""},
	{"", "Angles of scan 2\n\nimage,Angle (deg),time\np1.tif,0,1\np2.tif,22.5,2\n,,\np3.tif,-45,3\n", ""},
	{"", "n,angle,note\n1,0,\n2,22.5,\n3,-45,\n", ""},
	{"", ",theta\n0,0\n1,22.5\n2,-45\n", ""},
	{"stage", "n;\"Stage\";\n1;0,0;\n2;22,5;\n3;-45,0;\n", ""},
	{"2", "1\t0\n2\t22,5\n3\t−45\n", ""},
	{"2", "1  0,0\n2  22,5\n3  -45,0\n", ""},
	{"1", "0, 7\n22.5, 8\n-45, 9\n", ""},
	{"", "0,0\n22,5\n45,0\n", "decimals or divide"},
	{"1", "0,0\n22,5\n45,0\n", "decimals or divide"},
	{"2", "a.tif 0,0\nb.tif 22,5\n", "decimals or divide"},
	{"1", "0,0e0\n2,25e1\n", "decimals or divide"},
	{"", "1 0\n2 22.5\n", "angles.column"},
	{"tilt", "n,angle\n1,0\n2,22.5\n", "n, angle"},
	{"3", "1 0\n2 22.5\n", "2 columns"},
	{"", "n,angle\n1,0\n2,22,5\n", "line 3 has 3 columns"},
	{"", "angle_rad\n0\n0.4\n", "angles.unit"},
	{"", "0\nNaN\n45\n", "line 2"},
	{"", "angle\n", "no angles"},
}

func TestAngleTables(t *testing.T) {
	for _, c := range tables {
		got, err := Angles{Column: c.column}.parseFile(c.content)
		if c.fault == "" && !slices.Equal(got, []float64{0, 22.5, -45}) || c.fault != "" && (err == nil || !strings.Contains(err.Error(), c.fault)) {
			t.Errorf("%q gives %v, %v; want the fault %q", c.content, got, err, c.fault)
		}
	}
}

func FuzzTable(f *testing.F) {
	for _, c := range tables {
		f.Add([]byte(c.content), c.column)
	}
	f.Fuzz(func(t *testing.T, data []byte, column string) {
		check.Frugal(t, len(data), func() {
			content, _ := text.Decode(data)
			angles, err := Angles{Column: column}.parseFile(content)
			if err == nil && (len(angles) == 0 || !(math.Abs(slices.Max(angles)) <= math.MaxFloat64)) {
				t.Errorf("got %v and no error", angles)
			}
		})
	})
}
