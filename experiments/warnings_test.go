package experiments

import (
	"slices"
	"testing"

	"fewview/pipeline"
)

func TestAWarningNamesItsVariantsUnlessAllRaisedIt(t *testing.T) {
	warned := func(warnings ...string) *pipeline.Result { return &pipeline.Result{Warnings: warnings} }
	got := warningsOf([]Outcome{
		{Name: "tv, 5 steps", Result: warned("rings", "not converged"), Tests: []*pipeline.Result{warned("not converged")}},
		{Name: "tgv, 5 steps", Result: warned("rings", "not converged")},
		{Name: "tv", Result: warned("rings"), Tests: []*pipeline.Result{warned("no score")}},
		{Name: "too large", Refused: "it does not fit"},
	})
	want := []string{"rings", `not converged (in "tv, 5 steps", "tgv, 5 steps")`, `no score (in "tv")`}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
