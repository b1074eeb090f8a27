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
			path := append(args, "fewview.yaml")[0]
			if _, err := os.Lstat(path); err == nil {
				return ct.InputErrorf("%s already exists; remove it, or name another file", path)
			}
			if err := atomicfile.Write(path, func(w io.Writer) error { _, err := w.Write(config.Starter()); return err }); err != nil {
				return err
			}
			return a.conclude(&pipeline.Result{Version: 1, Outputs: []string{path}, Warnings: []string{}}, "edit it, then fewview run "+cluster.Quote(path)+" -o out")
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
