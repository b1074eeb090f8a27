package main

import (
	"bytes"
	"regexp"
	"testing"
)

// adviceFolder holds small scans, and inputs that each draw a piece of advice.
func adviceFolder(t *testing.T) folder {
	t.Helper()
	f := folder{t: t, path: t.TempDir()}
	f.fewview("simulate -o small --views 24 --size 32")
	f.fewview("simulate -o wide --views 11 --set simulate.columns=160 --set simulate.rows=160")
	f.fewview("simulate -o shifted --views 720 --size 128 --slices 1 --set simulate.rows=8 --set simulate.axis_offset_px=3")
	f.fewview("fdk small --set grid.region=-20,20,-20,20,2,6 -o top.nrrd")
	f.fewview("plan wide --lambda 1 --memory-limit 1GiB --work-dir work -o v.npy")
	f.editJSON("work/plan.json", func(plan map[string]any) { plan["config"].(map[string]any)["memory_limit"] = "300MiB" })
	f.write("small/odd.xtekct", bytes.Replace(f.read("small/part.xtekct"), []byte("Units="), []byte("CoefX2=0.1\nAutomaticCentreOfRotation=1\nUnits="), 1))
	f.write("test.yaml", []byte("{scans: [small/part.xtekct], lambda: 0.02, experiment: {task: reconstruct}}"))
	f.fewview("learn small/part.xtekct -o model --set learn.max_solves=1 --set solver.algorithm=primal-dual --set solver.iterations=2 --set solver.inner_iterations=1")
	f.write("model/model.yaml", bytes.Replace(f.read("model/model.yaml"), []byte("inner_iterations: 1"), []byte("inner_iterations: 1000"), 1))
	return f
}

func TestFollowingAdviceHelps(t *testing.T) {
	t.Parallel()
	f := adviceFolder(t)
	const (
		masked   = " small/part.xtekct --dry-run --truth small/truth.nrrd --set learn.region=-2,2,-2,2,-2,2"
		small    = " small/part.xtekct -o v.npy"
		plan     = "plan wide --lambda 0.02 --threads 2 -o v.npy"
		learn    = "learn wide --dry-run --threads 2"
		gradient = learn + " --memory-limit 480MiB --set learn.slices=8"
	)
	for name, c := range map[string]struct {
		// The line, with the mistake, must print the advice, which is a regular expression.
		line, mistake, advice string
		// With the remedy in place of the mistake, it must succeed without that advice,
		// and print the outcome. $1 in the remedy is the advice's first group.
		remedy, outcome string
	}{
		"thick slabs":     {plan + " --memory-limit 330MiB", "--set slabs.slices=160", "set slabs.slices: auto", "--set slabs.slices=auto", "slabs"},
		"a fixed size":    {"fdk" + small + " --slices 1 --memory-limit 270MiB", "--size 2000", "smaller --size and a larger --bin", "--size 500 --bin 2", "wrote"},
		"a model's steps": {"reconstruct" + small + " --model model/model.yaml --memory-limit 1GiB", "", "lower solver.inner_iterations", "--set solver.inner_iterations=1", "primal-dual, 2 steps"},
		"no inner steps":  {plan + " --set solver.algorithm=condat-vu --set solver.inner_iterations=20", "--memory-limit 300MiB", "300MiB; use a larger --bin", "--memory-limit 300MiB --bin 4", "1 slab"},
		"a binned slab":   {learn, "--memory-limit 380MiB", "without this binning, raise memory_limit", "--memory-limit 1GiB", "would need"},
		"no thinner one":  {learn + " --memory-limit 370MiB", "", "370MiB; use a larger --bin", "--bin 8", "would need"},
		"a thick slab":    {learn + " --memory-limit 390MiB", "--set learn.slices=40", "set learn.slices below 40", "--set learn.slices=2", "would need"},
		"norms":           {gradient, "--set gradient.keep_norm=true --set gradient.tape=inner", "remove gradient.tape and gradient.keep_norm,", "", "would need"},
		"checkpoints":     {gradient, "--set gradient.checkpoints=50", "remove gradient.checkpoints,", "", "would need"},
		"a mask": {
			"", "reconstruct" + masked,
			"run fewview (learn) with --truth and learn.loss: truth", "$1" + masked + " --set learn.loss=truth", "would need",
		},
		"a truth of the top": {"fdk" + small + " --truth top.nrrd", "", `(--set grid.region=\S+)`, "$1", `relative error +0.0000`},
		"an axis that is set": {
			"inspect shifted --set scan.mend=off", "--set scan.axis_offset_px=0",
			"add --align, with scan.axis_offset_px and scan.roll_deg at auto", "--align --set scan.axis_offset_px=auto", `axis offset +\+(2.9|3.0)`,
		},
		"a placeholder axis":    {"fdk small/odd.xtekct -o v.npy", "", "reconstruct with --align", "--align", "wrote"},
		"a header's polynomial": {"inspect small/odd.xtekct", "", `--set 'scan.beam_hardening=\[0, 1, 0.1, 0, 0]'`, "--set scan.beam_hardening=[0,1,0.1,0,0]", "grid"},
		"a key with no value":   {"reconstruct" + small + " --lambda 1 --dry-run", "--set lambda", `such as (\S+)`, "--set $1", "primal-dual"},
		"thin walls": {
			"reconstruct small/part.xtekct -o v.npy --lambda 0.02 --pores --set pores.count=30", "--size 8",
			"voxels thick, so use a larger --size", "--size 32", "smallest pore",
		},
		"a variant with no truth": {"run test.yaml -o run", "", "set scan.views to keep only some", "--set scan.views=7", "relative error"},
		"a task":                  {"", "work work/plan.json --index 0", "give new ones to fewview plan", plan + " --memory-limit 300MiB --bin 2", "tasks"},
	} {
		printed, _ := f.command(c.line + " " + c.mistake).CombinedOutput() // advice may come with an error or without
		advice := regexp.MustCompile(c.advice)
		found := advice.Find(printed)
		if found == nil {
			t.Errorf("%s: %q is not in\n%s", name, c.advice, printed)
			continue
		}
		followed := c.line + " " + advice.ReplaceAllString(string(found), c.remedy)
		printed, err := f.command(followed).CombinedOutput()
		if err != nil || advice.Match(printed) || !regexp.MustCompile(c.outcome).Match(printed) {
			t.Errorf("%s: fewview %s gave %v, and\n%s", name, followed, err, printed)
		}
	}
}
