package config

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
)

func TestVersionOneModelsStayReadable(t *testing.T) {
	want := Model{
		Version: 1, Lambda: 5e-5, Parameters: map[string]float64{"delta": 0.002}, Regularizer: "huber-tv", DataTerm: DataTermWeighted,
		Solver: Solver{Algorithm: AlgorithmFISTA, Iterations: 120, InnerIterations: 4, Prox: ProxFGP},
		Views:  60, Beam: "fan", VoxelMM: 0.15, PixelMM: 0.125, Dimensions: 2, Size: 512, Support: SupportCylinder,
		Beta: 812.5, Loss: 0.0028, TrainedOn: []string{"disc"}, StopReason: "converged",
	}
	for _, file := range []string{"testdata/model-v1.yaml", saveYAML(t, string(want.YAML()))} {
		if got, err := LoadModel(file); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", file, got, err)
		}
	}
	var got Model
	if text, err := json.Marshal(want); err != nil || json.Unmarshal(text, &got) != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("through JSON: got %+v, %v", got, err)
	}
}

func TestBadModelsAreRefused(t *testing.T) {
	frozen := check.Read(t, "testdata/model-v1.yaml")
	truncated, _, _ := strings.Cut(string(frozen), "views")
	for text, want := range map[string]string{
		"novelty: 1\nversion: 3": "version 3 of the format, and this fewview reads up to version 2; upgrade",
		truncated:                "views: it is missing",
		"":                       "version: it is missing",
	} {
		_, err := LoadModel(saveYAML(t, text))
		wantFault(t, err, want)
	}
}
