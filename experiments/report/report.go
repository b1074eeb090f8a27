// Package report shows results to people: an HTML page that works offline, a
// PNG of reconstructions side by side, and a table as text, CSV or charts.
//
// It takes plain data. All text is treated as text, wherever it came from, and
// every file is written atomically.
package report

import (
	"image"

	"fewview/ct"
)

// Page is what [WriteHTML] shows. Whatever is empty is left out.
type Page struct {
	Title string
	// Command and Config, which is YAML, reproduce the result.
	Command string
	Config  []byte

	Facts       []Fact
	Warnings    []string
	Comparisons []Comparison
	// Search lists the evaluations in the order in which they were made.
	Search []Evaluation
	// Chosen is the λ to mark on the search's chart. The axis is logarithmic,
	// so zero marks none.
	Chosen float64
	// Convergence is ‖Au − v‖/‖v‖ at each outer step.
	Convergence []float64
	Table       *Table

	// Notes lists harmless facts and corrected faults. FaultMap shows where the faults are.
	Notes    []string
	FaultMap image.Image
	Residual *ct.Residual
}

// Fact is a headline figure.
type Fact struct{ Name, Value string }

// Evaluation is the loss at one λ.
type Evaluation struct {
	Lambda, Loss float64
	// Slope is dloss/dλ, or nil if it was not computed.
	Slope *float64
}

// Comparison is a reconstruction and what it is judged against.
type Comparison struct {
	Name string
	// The volumes share a grid. Truth and FDK may be nil.
	Truth, FDK, Result *ct.Volume
	// Slices, if the volumes hold only some slices of larger ones, gives the
	// index of each.
	Slices []int
}
