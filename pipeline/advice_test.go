package pipeline_test

import (
	"slices"
	"testing"

	"fewview/internal/testdata/check"
)

func TestTheWeightedTermIsAdvisedWithItsOwnLambda(t *testing.T) {
	t.Parallel()
	pinned := append(slices.Clone(boredRod), pin(2, -3, 0.9, 3.3), pin(-2, -4, 0.9, 3.3))
	errorWith := func(sets ...string) (relative float64, advised bool) {
		r := check.Must(onScan(fanScan(pinned, 30), sets...).Reconstruct(t.Context()))
		return check.Distance(r.Volume.Data, pinned.Volume(r.Volume.Grid).Data), warns(r, "leave out --lambda and --model")
	}
	_, advised := errorWith("lambda=0.5")
	sameLambda, _ := errorWith("lambda=0.5", "data_term=weighted")
	after, advisedAgain := errorWith("data_term=weighted")
	if !advised || advisedAgain || !(after < sameLambda) {
		t.Errorf("advised: %t, then %t; the error is %.3f with its own λ and %.3f with the old", advised, advisedAgain, after, sameLambda)
	}
}
