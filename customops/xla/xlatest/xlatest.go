// Package xlatest gives tests the XLA backend.
package xlatest

import (
	"testing"

	"github.com/gomlx/gomlx/backends"

	"fewview/customops/xla"
)

// Backend returns XLA on the CPU, installing it if need be. Without it the
// test fails: one that skipped would pass while checking nothing.
func Backend(t testing.TB) backends.Backend {
	t.Helper()
	r, err := xla.Open(t.Context(), xla.Options{Device: xla.CPU, Log: func(line string) { t.Log(line) }})
	if err != nil {
		t.Fatal(err)
	}
	return r.Backend
}
