// Command gradient reconstructs an array, and differentiates its error by λ. It reads no file.
package main

import (
	"context"
	"fmt"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

func main() {
	ctx, grid := context.Background(), ct.NewGrid(64, 1, 0.25)
	geometry := ct.Geometry{
		Beam: ct.Parallel, Angles: []float64{0, 20, 40, 60, 80, 100, 120, 140, 160},
		Detector: ct.Detector{Columns: 64, Rows: 1, ColumnPitch: 0.25, RowPitch: 0.25},
	}
	truth := solver.FromVolume(must(phantom.Named("part", 7, 1)).Volume(grid))

	a := must(solver.NewProjector(geometry, grid, 2))
	volumeShape, dataShape := a.Shapes()
	data := solver.NewArray(dataShape)
	a.Forward(data, must(truth.In(volumeShape)))

	rt := must(xla.Open(ctx, xla.Options{}))
	s := must(solver.New(ctx, rt, solver.Problem{Operator: a, Data: data}, must(solver.PrimalDualFor(geometry, grid, 2))))
	defer s.Close()
	at := solver.Parameters{Lambda: 0.05}
	fmt.Println("reconstructed", must(s.Solve(ctx, at)).Volume.Shape)
	e := must(s.Gradient(ctx, at, solver.Truth(truth), solver.Assisted(tape.Binomial{Checkpoints: 4})))
	fmt.Printf("loss %.2g, slope %.2g\n", e.Loss, e.Slopes.Lambda)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
