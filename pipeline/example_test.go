package pipeline_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"fewview/config"
	"fewview/pipeline"
)

// smallScan describes a simulated fan-beam scan. Set Scans to read your own.
func smallScan() config.Config {
	c, err := config.Default().With("simulate.beam=fan", "simulate.rows=1", "simulate.columns=64", "scan.views=20")
	if err != nil {
		log.Fatal(err)
	}
	return c
}

func ExampleJob_Reconstruct() {
	c := smallScan()
	c.Lambda = config.Set(0.01)
	result, err := pipeline.Job{Config: c}.Reconstruct(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Volume.Grid.NX, "voxels across, better than FDK:", *result.RelativeError < *result.FDKRelativeError)
	// Output: 64 voxels across, better than FDK: true
}

func ExampleJob_Learn() {
	result, err := pipeline.Job{Config: smallScan()}.Learn(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.StopReason, "on a λ for", result.Model.Views, "views")
	// Output: converged on a λ for 20 views
}

func ExampleJob_Gradient() {
	c := smallScan()
	c.Lambda, c.Solver.Algorithm = config.Set(0.05), config.AlgorithmFISTA
	var slopes []float64
	for _, c.Gradient.Method = range []config.Method{config.MethodAssisted, config.MethodForward} {
		result, err := pipeline.Job{Config: c}.Gradient(context.Background())
		if err != nil {
			log.Fatal(err)
		}
		slopes = append(slopes, *result.DLossDLambda)
		fmt.Printf("%s: %d KiB of tape\n", result.Gradient, *result.TapeBytes>>10)
	}
	fmt.Println("they agree:", math.Abs(slopes[0]/slopes[1]-1) < 1e-3)
	// Output:
	// assisted, outer tape: 2240 KiB of tape
	// forward: 0 KiB of tape
	// they agree: true
}
