package stack

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"fewview/ct"
)

func TestOrderOfNames(t *testing.T) {
	const n = 24
	golden := func(k int) float64 { return math.Mod(137.50776*float64(k), 360) }
	listed := func(angle func(k int) float64) (d Description) {
		for k := range n {
			d.Geometry.Angles = append(d.Geometry.Angles, angle(k))
		}
		return d
	}
	stepped := func(start, step float64) Description { return Description{Angles: Angles{Start: start, Step: step}} }
	for name, c := range map[string]struct {
		Description
		file    func(k int) string
		refusal string
	}{
		"angle, then frame":       {listed(golden), func(k int) string { return fmt.Sprintf("brick_%.4g_%03d", golden(k), k) }, ""},
		"frame, then angle":       {listed(golden), func(k int) string { return fmt.Sprintf("%d_%.2fdeg", k, golden(k)) }, ""},
		"only the angle":          {listed(golden), func(k int) string { return fmt.Sprintf("a_%.2f", golden(k)) }, ""},
		"the wrapped angle":       {listed(func(k int) float64 { return 137.50776 * float64(k) }), func(k int) string { return fmt.Sprintf("a_%.1f", golden(k)) }, ""},
		"interlaced whole angles": {listed(func(k int) float64 { return float64(k%6*4 + k/6) }), func(k int) string { return fmt.Sprintf("a%d_f%d", k%6*4+k/6, k) }, ""},
		"signed":                  {stepped(-90, 7.5), func(k int) string { return fmt.Sprintf("tilt_%g", -90+7.5*float64(k)) }, ""},
		"signed, with a plus":     {stepped(0, 1), func(k int) string { return fmt.Sprintf("tilt%+03d", k-12) }, ""},
		"falling":                 {stepped(0, -15), func(k int) string { return fmt.Sprintf("p_%d", -15*k) }, ""},
		"through zero":            {stepped(300, 10), func(k int) string { return fmt.Sprintf("p_%d", (300+10*k)%360) }, ""},
		"a decimal comma":         {stepped(0, 0.5), func(k int) string { return strings.ReplaceAll(fmt.Sprintf("p_%g", 0.5*float64(k)), ".", ",") }, ""},
		"a hyphen before a count": {stepped(0, 15), func(k int) string { return fmt.Sprintf("scan-2-%d", k) }, ""},
		"a point before a count":  {stepped(0, 15), func(k int) string { return fmt.Sprintf("scan_2.%d", k) }, ""},
		"a count against angles":  {stepped(n-1, -1), func(k int) string { return fmt.Sprintf("p_%d", k) }, ""},
		"a time, then a count":    {stepped(0, 15), func(k int) string { return fmt.Sprintf("%02d_%02d_%d", (58+k/9)%60, k*7%60, k) }, ""},
		"two counts":              {stepped(0, 15), func(k int) string { return fmt.Sprintf("a%d_f%d", 7*k%n, k) }, "order is in doubt"},
		"other angles":            {stepped(0, 15), func(k int) string { return fmt.Sprintf("a_%.2f", golden(k)) }, "order is in doubt"},
		"a turn and a view":       {stepped(0, 30), func(k int) string { return fmt.Sprintf("t%d_v%d", k/12, k%12) }, "same number"},
	} {
		var want []string
		for k := range n {
			want = append(want, c.file(k)+".tif")
		}
		got, err := c.inOrder(&ct.Scan{}, slices.Sorted(slices.Values(want)))
		if c.refusal == "" && !slices.Equal(got, want) || c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}
