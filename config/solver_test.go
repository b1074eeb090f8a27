package config

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
)

func TestWhatIsWrittenChoosesTheAlgorithm(t *testing.T) {
	model, err := LoadModel("testdata/model-v1.yaml")
	check.OK(t, err)
	model.Version, model.Solver = 0, Solver{Algorithm: AlgorithmPrimalDual, Iterations: 17, InnerIterations: 5, Prox: ProxCV}
	fast := saveYAML(t, string(model.YAML()))
	for sets, want := range map[string]string{
		"seed=2":                       "auto 140",
		"solver.iterations=140":        "fista 140",
		"solver.prox=cv":               "fista 140",
		"solver.inner_iterations=5":    "fista 140",
		"solver.iterations=auto":       "auto 0",
		"solver.algorithm=primal-dual": "primal-dual 0",
		"solver.algorithm=primal-dual solver.iterations=140":        "primal-dual 140",
		"model=testdata/model-v1.yaml":                              "fista 120",
		"model=testdata/model-v1.yaml solver.algorithm=condat-vu":   "condat-vu 120",
		"model=testdata/model-v1.yaml solver.algorithm=primal-dual": "primal-dual 0",
		"model=" + fast: "primal-dual 17",
		"model=" + fast + " solver.iterations=30":   "primal-dual 30",
		"model=" + fast + " solver.algorithm=fista": "fista 140",
	} {
		c, err := Load("", strings.Fields(sets))
		if got := fmt.Sprint(c.Solver.Algorithm, " ", c.Solver.Iterations); err != nil || got != want {
			t.Errorf("%s gives %s (%v), want %s", sets, got, err, want)
		}
		var again Config
		text, _ := json.Marshal(c)
		if err := json.Unmarshal(text, &again); err != nil || again.Solver != c.Solver {
			t.Errorf("%s: %+v is read back as %+v (%v)", sets, c.Solver, again.Solver, err)
		}
	}
	if _, err := Default().With("solver.iterations=0"); err == nil {
		t.Error("no steps at all were accepted")
	}
}
