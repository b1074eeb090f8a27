// Command laplacian runs an experiment that may name one more regularizer.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"fewview/config"
	"fewview/experiments"
	"fewview/pipeline"
)

func main() {
	if len(os.Args) < 2 {
		log.Fatal("usage: laplacian EXPERIMENT.yaml [KEY=VALUE]...")
	}
	summary, err := run(context.Background(), os.Args[1], os.Args[2:]...)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(summary.Table().Text())
}

func run(ctx context.Context, file string, sets ...string) (*experiments.Summary, error) {
	c, err := config.Load(file, sets)
	if err != nil {
		return nil, err
	}
	return experiments.Run(ctx, pipeline.Job{Config: c}, nil)
}
