package main

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/ct"
	"fewview/formats/atomicfile"
	"fewview/pipeline"
)

func (a *app) initConfig() *cobra.Command {
	return &cobra.Command{
		Use:     "init [FILE]",
		Short:   "Write a starter configuration, with every key explained",
		Long:    "Write a starter configuration, with every key explained, to FILE or fewview.yaml.",
		Example: "  fewview init my-experiment.yaml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			path := "fewview.yaml"
			if len(args) > 0 {
				path = args[0]
			}
			if _, err := os.Lstat(path); err == nil {
				return ct.InputErrorf("%s already exists; remove it, or name another file", path)
			}
			err := atomicfile.Write(path, func(w io.Writer) error {
				_, err := w.Write(config.Starter())
				return err
			})
			if err != nil {
				return err
			}
			result := &pipeline.Result{Version: 1, Outputs: []string{path}, Warnings: []string{}}
			return a.conclude(result, "edit it, then fewview run "+cluster.Quote(path)+" -o out")
		},
	}
}

func (a *app) schema() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the configuration's JSON Schema, for editors",
		Example: "  fewview schema > fewview.schema.json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			_, err := a.stdout.Write(config.Schema())
			return err
		},
	}
}
