package main

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline"
)

// A flag is only a short name for a YAML key, which this annotation gives.
const keyAnnotation = "fewview_key"

// A flagSet adds some flags to a command.
type flagSet func(*pflag.FlagSet)

// keyFlag makes a flag that takes text and sets a YAML key.
func keyFlag(name, shorthand, key, usage string) flagSet {
	return func(flags *pflag.FlagSet) {
		flags.StringP(name, shorthand, "", usage)
		bindKey(flags.Lookup(name), key)
	}
}

// switchFlag makes a flag that sets a YAML key to true.
func switchFlag(name, key, usage string) flagSet {
	return func(flags *pflag.FlagSet) {
		flags.Bool(name, false, usage)
		bindKey(flags.Lookup(name), key)
	}
}

func truthFlag(flags *pflag.FlagSet) {
	flags.StringArray("truth", nil, "compare with the reference volume or the dense scan at `PATH`")
	bindKey(flags.Lookup("truth"), "truths")
}

func countsFlag(flags *pflag.FlagSet) {
	flags.Var(new(commaList), "counts", "try these numbers of views, as a `LIST` such as 15,31,61")
	bindKey(flags.Lookup("counts"), "views.counts")
}

func bindKey(flag *pflag.Flag, key string) {
	flag.Usage += " (" + key + ")"
	flag.Annotations = map[string][]string{keyAnnotation: {key}}
}

// A commaList turns a flag's value into a YAML list. The config package checks its items.
type commaList string

func (l *commaList) String() string { return string(*l) }

func (l *commaList) Type() string { return "list" }

func (l *commaList) Set(items string) error {
	*l = commaList("[" + strings.Trim(items, "[]") + "]")
	return nil
}

func group(sets ...flagSet) flagSet {
	return func(flags *pflag.FlagSet) {
		for _, set := range sets {
			set(flags)
		}
	}
}

var (
	volumeFlag = keyFlag("output", "o", "output", "write the volume to `FILE`: "+formats.VolumeExtensions())
	folderFlag = keyFlag("output", "o", "output", "write into the folder `DIR`")
	viewsFlag  = keyFlag("views", "", "scan.views", "keep `N` evenly spaced views")
	binFlag    = keyFlag("bin", "", "scan.bin", "average the detector's pixels in blocks of `B` × B")
	gridFlags  = group(
		keyFlag("size", "", "grid.size", "use `N` voxels across the field of view"),
		keyFlag("slices", "", "grid.slices", "keep the central `N` slices"))
	alignFlag   = switchFlag("align", "scan.align", "measure the axis offset and the detector roll in the images")
	scanFlags   = group(viewsFlag, binFlag, gridFlags, alignFlag)
	poresFlag   = switchFlag("pores", "pores.check", "also measure the smallest pore that the reconstruction can find")
	weightFlags = group(
		keyFlag("lambda", "", "lambda", "set the regularisation weight λ to `X`"),
		keyFlag("model", "", "model", "take λ from a model `FILE`"))
	deviceFlag    = keyFlag("device", "", "device", "run on the device `NAME`: auto, cpu, cuda or go")
	resourceFlags = group(
		keyFlag("memory-limit", "", "memory_limit", "use at most `SIZE` of memory, such as 4GiB"),
		keyFlag("threads", "", "threads", "use `N` threads"))
	workDirFlag  = keyFlag("work-dir", "", "work_dir", "save finished work in `DIR`, to resume from")
	executorFlag = keyFlag("executor", "", "executor", "run the tasks with `NAME`: local or slurm")
)

func (a *app) dryRunFlag(flags *pflag.FlagSet) {
	flags.BoolVar(&a.dryRun, "dry-run", false, "only estimate the memory, disk space and time that the job needs")
}

func withFlags(command *cobra.Command, sets ...flagSet) *cobra.Command {
	group(sets...)(command.Flags())
	return command
}

// job loads the configuration. Flags and scans override --set, which overrides the file.
func (a *app) job(command *cobra.Command, scans []string) (pipeline.Job, error) {
	sets := slices.Clone(a.sets)
	command.Flags().Visit(func(flag *pflag.Flag) {
		if key, ok := flag.Annotations[keyAnnotation]; ok {
			value := flag.Value.String()
			if list, ok := flag.Value.(pflag.SliceValue); ok {
				value = yamlList(list.GetSlice())
			}
			sets = append(sets, key[0]+"="+value)
		}
	})
	if len(scans) > 0 {
		sets = append(sets, "scans="+yamlList(scans))
	}
	job := a.bareJob()
	var err error
	job.Config, err = config.Load(a.configFile, sets)
	return job, err
}

func (a *app) bareJob() pipeline.Job {
	return pipeline.Job{DryRun: a.dryRun, Progress: a.console.progress, Log: a.console.log}
}

// scanJob is job for a command that reads scans. It needs some, unless a
// configuration file has it simulate one.
func (a *app) scanJob(command *cobra.Command, scans []string) (pipeline.Job, error) {
	job, err := a.job(command, scans)
	if err == nil && len(job.Config.Scans) == 0 && a.configFile == "" {
		err = ct.InputErrorf("%s needs a scan: %s", command.Name(), formats.ScanKinds())
	}
	return job, cmp.Or(err, needOutput(command, job))
}

func needOutput(command *cobra.Command, job pipeline.Job) error {
	if flag := command.Flags().Lookup("output"); flag != nil && job.Config.Output == "" && !job.DryRun {
		name, _ := pflag.UnquoteUsage(flag)
		return ct.InputErrorf("%s needs an output path; add -o %s", command.Name(), name)
	}
	return nil
}

// yamlList quotes items so that a comma or a bracket in a path stays part of it.
func yamlList(items []string) string {
	text, _ := json.Marshal(items) // strings always marshal
	return string(text)
}
