package main

import (
	"encoding/json"
	"slices"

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

func keyFlag(name, shorthand, key, usage string) flagSet {
	return func(flags *pflag.FlagSet) {
		usage := usage + " (" + key + ")"
		switch key {
		case "scan.align":
			flags.BoolP(name, shorthand, false, usage)
		case "truths":
			flags.StringArrayP(name, shorthand, nil, usage)
		default:
			flags.StringP(name, shorthand, "", usage)
		}
		flags.Lookup(name).Annotations = map[string][]string{keyAnnotation: {key}}
	}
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
	truthFlag  = keyFlag("truth", "", "truths", "a reference volume or a dense scan, as a `PATH`")
	viewsFlag  = keyFlag("views", "", "scan.views", "keep `N` evenly spaced views")
	binFlag    = keyFlag("bin", "", "scan.bin", "bin the detector by `B`")
	gridFlags  = group(
		keyFlag("size", "", "grid.size", "`N` voxels across the field of view"),
		keyFlag("slices", "", "grid.slices", "keep the central `N` slices"))
	scanFlags   = group(viewsFlag, binFlag, gridFlags, keyFlag("align", "", "scan.align", "find the axis and the roll from the data"))
	weightFlags = group(
		keyFlag("lambda", "", "lambda", "the weight λ, as a number `X`"),
		keyFlag("model", "", "model", "take λ from a model `FILE`"))
	deviceFlag    = keyFlag("device", "", "device", "run on the device `NAME`: auto, cpu, cuda or go")
	resourceFlags = group(
		keyFlag("memory-limit", "", "memory_limit", "stay within `SIZE`, such as 4GiB"),
		keyFlag("threads", "", "threads", "use `N` threads"))
	workDirFlag  = keyFlag("work-dir", "", "work_dir", "keep finished pieces in `DIR`")
	executorFlag = keyFlag("executor", "", "executor", "run on `NAME`: local or slurm")
)

func (a *app) dryRunFlag(flags *pflag.FlagSet) {
	flags.BoolVar(&a.dryRun, "dry-run", false, "show the memory plan and an estimate of the time, and stop")
}

func withFlags(command *cobra.Command, sets ...flagSet) *cobra.Command {
	group(sets...)(command.Flags())
	return command
}

// job returns a job with the configuration file, then --set, then flags and scans laid over the defaults.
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
	if err == nil {
		err = needOutput(command, job)
	}
	return job, err
}

func needOutput(command *cobra.Command, job pipeline.Job) error {
	if flag := command.Flags().Lookup("output"); flag != nil && job.Config.Output == "" && !job.DryRun {
		name, _ := pflag.UnquoteUsage(flag)
		return ct.InputErrorf("%s needs somewhere to write; add -o %s", command.Name(), name)
	}
	return nil
}

// yamlList quotes items so that a comma or a bracket in a path stays part of it.
func yamlList(items []string) string {
	text, _ := json.Marshal(items) // strings always marshal
	return string(text)
}
