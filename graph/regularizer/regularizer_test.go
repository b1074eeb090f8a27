package regularizer_test

import (
	"errors"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/graph/regularizer"
	"fewview/graph/regularizer/regularizertest"
	"fewview/internal/testdata/check"
)

var kinds = []string{"tv", "anisotropic-tv", "huber-tv", "l1", "shearlet", "huber-tv+l1"}

func lookup(t *testing.T, name string) regularizer.Kind {
	t.Helper()
	kind, err := regularizer.Lookup(name)
	check.OK(t, err)
	return kind
}

func TestEveryKindPassesTheChecks(t *testing.T) {
	for _, name := range append([]string{"tgv", "l1+tgv"}, kinds...) {
		t.Run(name, func(t *testing.T) { regularizertest.Run(t, lookup(t, name)) })
	}
}

func TestLookupNamesTheFault(t *testing.T) {
	for name, want := range map[string]string{"tvv": `"tvv"`, "tv+": `no ""`, "l1 + L1": "twice"} {
		_, err := regularizer.Lookup(name)
		if input := new(ct.InputError); !errors.As(err, &input) || !strings.Contains(err.Error(), want) {
			t.Errorf("Lookup(%q) = %v, want an input error with %s", name, err, want)
		}
	}
}
