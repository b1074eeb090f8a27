package experiments

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/pipeline"
)

// Outcome is the result of one variant, or the reason why it has none.
type Outcome struct {
	Name   string           `json:"name"`
	Result *pipeline.Result `json:"result,omitempty"`
	Model  *config.Model    `json:"model,omitempty"`
	// Tests are the learned model's reconstructions of the scans that it was not trained on.
	Tests []*pipeline.Result `json:"tests,omitempty"`
	// Refused says why the variant could not run as configured, and Failed why it stopped early.
	Refused string `json:"refused,omitempty"`
	Failed  string `json:"failed,omitempty"`
}

// results lists the variant's own result, if it has one, and those of its tests.
func (o Outcome) results() []*pipeline.Result {
	all := append([]*pipeline.Result{o.Result}, o.Tests...)
	return slices.DeleteFunc(all, func(r *pipeline.Result) bool { return r == nil })
}

// savedOutcome adds what the report needs and an outcome's JSON leaves out.
type savedOutcome struct {
	Outcome
	Convergence []float64 `json:"convergence,omitempty"`
}

const outcomeFile = "outcome.json"

// save writes the outcome after its preview, because that file marks the variant as done.
func (v variant) save(o Outcome) error {
	saved := savedOutcome{Outcome: o}
	if o.Result != nil && len(o.Result.Comparisons) > 0 {
		saved.Convergence = o.Result.Convergence
		if err := savePreview(v.folder, o.Result.Comparisons[0]); err != nil {
			return err
		}
	}
	return writeJSON(filepath.Join(v.folder, outcomeFile), saved)
}

func (v variant) load() (o Outcome, found bool) {
	var saved savedOutcome
	text, err := os.ReadFile(filepath.Join(v.folder, outcomeFile))
	if err != nil || json.Unmarshal(text, &saved) != nil {
		return Outcome{}, false
	}
	if saved.Result != nil {
		saved.Result.Convergence = saved.Convergence
	}
	return saved.Outcome, true
}

// clear removes the variant's folder, and the work folder if that is then empty.
// A file that cannot be removed does no harm.
func (v variant) clear() {
	_ = os.RemoveAll(v.folder)
	_ = os.Remove(filepath.Dir(v.folder))
}
