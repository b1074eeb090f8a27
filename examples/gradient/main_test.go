package main

import (
	"testing"

	"fewview/customops/xla/xlatest"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

func Example() {
	main()
	// Output:
	// reconstructed (z 1, y 64, x 64)
	// loss 0.029, slope 0.12
}
