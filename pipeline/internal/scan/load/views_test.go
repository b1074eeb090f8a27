package load

import (
	"math"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

func stepped(views int, step float64) ct.Geometry {
	return ct.Geometry{Beam: ct.Fan, Angles: check.Stepped(17, step, views)}
}

func TestSpreadViewsAreEvenInDirection(t *testing.T) {
	short := stepped(200, 1)
	for i := range short.Angles {
		short.Angles[i] = float64(i * 37 % 200)
	}
	for name, c := range map[string]struct {
		g   ct.Geometry
		arc float64
	}{"golden": {stepped(720, 137.50776), 360}, "two turns": {stepped(120, 6), 360}, "three turns back": {stepped(361, -3), 360}, "a shuffled arc": {short, 200}} {
		angles := c.g.SelectViews(SpreadViews(c.g, 30)).Angles
		if arc := ArcOf(angles, 360); arc.WidestGap > 1.1*c.arc/30 || math.Abs(arc.Length-c.arc) > 2 {
			t.Errorf("%s: got %+v", name, arc)
		}
	}
}

func TestSpreadViewsOfAnOrderlyScanGoByIndex(t *testing.T) {
	for _, g := range []ct.Geometry{stepped(360, 1), stepped(721, -0.5), stepped(240, 1), stepped(7, 360./7)} {
		for keep := range len(g.Angles) + 1 {
			if !slices.Equal(SpreadViews(g, keep), viewsByIndex(g, keep)) {
				t.Fatalf("keeping %d of %d views differs", keep, len(g.Angles))
			}
		}
	}
}

func TestReplaceViews(t *testing.T) {
	g, lost := stepped(12, 30), func(view int) bool { return view == 3 || view == 4 }
	if got := ReplaceViews(g, []int{0, 4, 8}, lost); !slices.Equal(got, []int{0, 5, 8}) {
		t.Errorf("got %v", got)
	}
	if got := ReplaceViews(g, g.AllViews(), lost); len(got) != 10 || slices.ContainsFunc(got, lost) {
		t.Errorf("got %v", got)
	}
}
