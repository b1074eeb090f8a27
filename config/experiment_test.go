package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
)

const experimentYAML = `
solver: {iterations: 9}
experiment:
  task: gradient
  variants:
    - name: paper
      set: &paper {gradient.tape: inner, solver: {prox: gp}}
    - name: ours
      set: {<<: *paper, gradient.tape: outer}
  matrix:
    scan.views: [20, all]
    lambda: [1e-5, 0.1]
`

func TestVariantsMultiplyTheMatrixInFileOrder(t *testing.T) {
	variants, err := mustLoad(t, experimentYAML).Variants()
	check.OK(t, err)
	var got []string
	for _, v := range variants {
		c := v.Config
		got = append(got, fmt.Sprintln(v.Name, "|", c.Gradient.Tape, c.Solver.Prox, c.Solver.Iterations, c.Scan.Views.Or(0), c.Lambda.Or(0), len(c.Experiment.Matrix)))
	}
	want := slices.Collect(strings.Lines(`paper, views=20, lambda=1.0e-05 | inner gp 9 20 1e-05 0
paper, views=20, lambda=0.1 | inner gp 9 20 0.1 0
paper, views=all, lambda=1.0e-05 | inner gp 9 0 1e-05 0
paper, views=all, lambda=0.1 | inner gp 9 0 0.1 0
ours, views=20, lambda=1.0e-05 | outer gp 9 20 1e-05 0
ours, views=20, lambda=0.1 | outer gp 9 20 0.1 0
ours, views=all, lambda=1.0e-05 | outer gp 9 0 1e-05 0
ours, views=all, lambda=0.1 | outer gp 9 0 0.1 0
`))
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, ""))
	}
	if variants, err := Default().Variants(); err != nil || len(variants) != 1 {
		t.Errorf("with no experiment: %v, %v", variants, err)
	}
}

func TestBadExperimentsAreRefusedOnLoading(t *testing.T) {
	const six = "[1, 2, 3, 4, 5, 6]"
	for text, want := range map[string]string{
		"matrix: {gradient.metod: [forward]}":                                                  "did you mean gradient.method?",
		"matrix: {gradient.method: [forward, backward]}":                                       `job.yaml:1: gradient.method: "backward"`,
		"matrix: {seed: []}":                                                                   "seed has no values",
		"matrix: {seed: [1, 1]}":                                                               `two variants are named "seed=1"`,
		"matrix: {experiment.matrix: [{}]}":                                                    "cannot vary",
		"variants: [{nmae: a}]":                                                                "did you mean experiment.variants.name?",
		"variants: [{name: a, set: {learn.region: [1]}}]":                                      `(in the variant "a")`,
		"variants: [{name: a, set: {seed: 1}}], matrix: {seed: [2]}":                           "also set by the variant",
		fmt.Sprintf("matrix: {seed: %s, threads: %[1]s, lambda: %[1]s, scan.bin: %[1]s}", six): "over 1000 variants",
	} {
		_, err := Load(saveYAML(t, "experiment: {"+text+"}"), nil)
		wantFault(t, err, want)
	}
}
