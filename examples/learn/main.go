// Command learn learns λ for 60 views of one dense scan, and reconstructs a few-view scan with it.
package main

import (
	"context"
	"log"
	"os"

	"fewview/config"
	"fewview/pipeline"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: learn DENSE-SCAN FEW-VIEW-SCAN VOLUME")
	}
	if err := run(context.Background(), os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, dense, few, volume string) error {
	c := config.Default()
	c.Scans, c.Scan.Views = []string{dense}, config.Set(60)
	learned, err := pipeline.Job{Config: c}.Learn(ctx)
	if err != nil {
		return err
	}
	c.Scans, c.Lambda, c.Output = []string{few}, config.Set(learned.Model.Lambda), volume
	_, err = pipeline.Job{Config: c}.Reconstruct(ctx)
	return err
}
