package regularizer_test

import (
	"testing"

	"fewview/graph/regularizer"
	"fewview/graph/regularizer/regularizertest"
	"fewview/internal/testdata/check"
)

var kinds = []string{"tv", "anisotropic-tv", "huber-tv", "l1", "shearlet", "huber-tv+l1"}

func TestEveryKindPassesTheChecks(t *testing.T) {
	for _, name := range append([]string{"tgv", "l1+tgv"}, kinds...) {
		t.Run(name, func(t *testing.T) { regularizertest.Run(t, check.Must(regularizer.Lookup(name))) })
	}
}

func TestLookupNamesTheFault(t *testing.T) {
	for name, want := range map[string]string{"tvv": `"tvv"`, "tv+": `no ""`, "l1 + L1": "twice"} {
		_, err := regularizer.Lookup(name)
		check.Refused(t, err, want)
	}
}
