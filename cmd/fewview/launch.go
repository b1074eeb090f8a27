package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/experiments/report"
	"fewview/pipeline"
)

// A destination is where a plan's tasks will run. The zero value leaves that to the user.
type destination struct {
	node     cluster.Node
	slurm    *cluster.Slurm
	manifest string // the file for a Kubernetes job
}

func newDestination(ctx context.Context, c config.Config, manifest string) (d destination, err error) {
	if manifest != "" {
		d.manifest = manifest
		if d.node, err = cluster.KubernetesNode(c); err != nil {
			return d, err
		}
	}
	if c.Executor == config.ExecutorSlurm {
		if d.slurm, err = cluster.NewSlurm(ctx, c); err != nil {
			return d, err
		}
		d.node = d.slurm.Node
	}
	return d, nil
}

func (a *app) planSlabs(ctx context.Context, job pipeline.Job, manifest string) error {
	to, err := newDestination(ctx, job.Config, manifest)
	if err != nil {
		return err
	}
	plan, needs, err := cluster.ForSlabs(ctx, job, to.node)
	if err != nil {
		return err
	}
	a.console.log(fmt.Sprintf("each task needs at most %v", needs.Memory))
	return a.launch(ctx, plan, needs, to)
}

func (a *app) planVariants(ctx context.Context, job pipeline.Job, manifest string) error {
	to, err := newDestination(ctx, job.Config, manifest)
	if err != nil {
		return err
	}
	plan, err := cluster.ForVariants(job.Config)
	if err != nil {
		return err
	}
	var needs cluster.Resources
	if to != (destination{}) {
		if needs, err = plan.VariantNeeds(ctx, to.node); err != nil {
			return err
		}
	}
	return a.launch(ctx, plan, needs, to)
}

// launched is what --json prints of a plan.
type launched struct {
	Plan  string `json:"plan_file"`
	Tasks int    `json:"tasks"`
	*cluster.Jobs
	Warnings []string `json:"warnings"`
}

// launch hands a plan to its scheduler, if it has one, and says what comes next.
func (a *app) launch(ctx context.Context, plan cluster.Plan, needs cluster.Resources, to destination) error {
	if err := plan.MakeLatest(); err != nil {
		return err
	}
	result := launched{Plan: plan.LatestPath(), Tasks: plan.Tasks, Warnings: append([]string{}, plan.Warnings...)}
	warn := func(notes ...string) {
		for _, note := range notes {
			a.console.log("warning: " + note)
			result.Warnings = append(result.Warnings, note)
		}
	}
	if plan.SharesFolder() {
		result.Plan = plan.Path()
		if to == (destination{}) {
			warn(plan.LatestPath() + " now refers to the new plan, and the folder also holds others; to run an earlier plan, add --for OUTPUT to fewview work and fewview merge")
		}
	}
	tasks := fmt.Sprint(plan.Tasks, " ", plan.Kind)
	if plan.Tasks == 1 {
		tasks = strings.TrimSuffix(tasks, "s")
	}
	facts := []report.Fact{{Name: "tasks", Value: tasks}, {Name: "wrote", Value: result.Plan}}
	next := fmt.Sprintf("fewview work %s --index I, for I from 0 to %d; then fewview merge %[1]s", cluster.Quote(result.Plan), plan.Tasks-1)
	if to.manifest != "" {
		notes, err := plan.WriteKubernetes(to.manifest, needs)
		if err != nil {
			return err
		}
		warn(notes...)
		facts = append(facts, report.Fact{Name: "wrote", Value: to.manifest})
		next = fmt.Sprintf("kubectl apply -f %s; when the job completes, fewview merge %s", cluster.Quote(to.manifest), cluster.Quote(result.Plan))
	}
	if to.slurm != nil {
		warn(to.slurm.Notes...)
		program, err := os.Executable()
		if err != nil {
			return err
		}
		jobs, err := to.slurm.Submit(ctx, plan, needs, program)
		if err != nil {
			return err
		}
		result.Jobs = &jobs
		facts = append(facts, report.Fact{Name: "submitted", Value: fmt.Sprintf("job array %s, and merge %s", strings.Join(jobs.Arrays, ", "), jobs.Merge)})
		next = fmt.Sprintf("wait for job %s; the logs are in %s", jobs.Merge, plan.Config.WorkDir)
	}
	if a.json {
		return printJSON(a.stdout, result)
	}
	return printFacts(a.stdout, append(facts, report.Fact{Name: "next", Value: next}))
}
