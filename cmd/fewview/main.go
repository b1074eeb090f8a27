// Command fewview reconstructs X-ray CT volumes from few views, and learns the
// regularisation weight that they need. Run fewview --help.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	_ "fewview/cmd/fewview/internal/onearena"
	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/formats"
)

const (
	exitFailure  = 1
	exitBadInput = 2
)

func main() {
	xla.TuneProcess()
	runtime.GOMAXPROCS(cluster.CPUs(runtime.GOMAXPROCS(0)))
	os.Exit(run(untilSignal(), os.Args[1:], os.Stdout, os.Stderr))
}

// run returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	a := &app{stdout: stdout, console: newConsole(stderr)}
	root := a.root()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	_, badInput := errors.AsType[*ct.InputError](err)
	_, badKey := errors.AsType[*config.Error](err)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		a.console.log(interrupted)
		return exitFailure
	case !a.parsed:
		a.console.log(fmt.Sprintf("fewview: %v\nRun '%s --help' for usage.", err, command.CommandPath()))
		return exitBadInput
	}
	a.console.log("fewview: " + err.Error())
	if badInput || badKey {
		return exitBadInput
	}
	return exitFailure
}

// app is one invocation of the program.
type app struct {
	stdout  io.Writer
	console *console
	// parsed is set once the command line has been understood.
	parsed bool

	configFile   string
	sets         []string
	json, dryRun bool
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "fewview",
		Short: "Reconstruct X-ray CT from few views, with a learned regularisation weight",
		Long: `Reconstruct X-ray CT from few views, with a learned regularisation weight.

A SCAN is a scanner's folder or header file, or a YAML file that describes other data.
λ is the regularisation weight: a larger λ gives a smoother volume.
Volumes hold attenuation in 1/mm, and are written as ` + formats.VolumeExtensions() + ".",
		Example: `  fewview demo
  fewview reconstruct my-scan/ -o volume.tif`,
		Version:       programVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	flags := root.PersistentFlags()
	flags.StringVar(&a.configFile, "config", "", "read settings from a YAML `FILE`")
	flags.StringArrayVar(&a.sets, "set", nil, "set any YAML key, as `KEY=VALUE`; may be repeated")
	flags.BoolVar(&a.json, "json", false, "print the result as one JSON object")
	cobra.EnableCommandSorting = false
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Reconstruct:", []*cobra.Command{a.demo(), a.inspect(), a.align(), a.fdk(), a.learn(), a.reconstruct(), a.views()}},
		{"Experiment:", []*cobra.Command{a.simulate(), a.gradient(), a.runExperiment()}},
		{"Cluster:", []*cobra.Command{a.plan(), a.work(), a.merge()}},
		{"Set up:", []*cobra.Command{a.initConfig(), a.schema(), a.doctor()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, command := range group.commands {
			command.GroupID = group.title
			command.Flags().SortFlags = false
			command.PreRun = func(*cobra.Command, []string) { a.parsed = true }
			root.AddCommand(command)
		}
	}
	return root
}
