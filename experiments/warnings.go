package experiments

import (
	"fmt"
	"slices"
	"strings"

	"fewview/pipeline"
)

// warningsOf lists each warning of the outcomes once. One that only some of
// them raised names those, so that a reader knows which rows to doubt.
func warningsOf(outcomes []Outcome) []string {
	all := []string{}
	raisedBy := map[string][]string{}
	ran := 0
	for _, o := range outcomes {
		if o.Result != nil {
			ran++
		}
		for _, warning := range o.warnings() {
			if raisedBy[warning] == nil {
				all = append(all, warning)
			}
			raisedBy[warning] = append(raisedBy[warning], o.Name)
		}
	}
	for i, warning := range all {
		if names := raisedBy[warning]; len(names) < ran {
			all[i] = fmt.Sprintf("%s (in %s)", warning, quotedList(names))
		}
	}
	return all
}

// warnings lists those of the variant and its tests, each once.
func (o Outcome) warnings() (all []string) {
	for _, result := range append([]*pipeline.Result{o.Result}, o.Tests...) {
		if result == nil {
			continue
		}
		for _, warning := range result.Warnings {
			if !slices.Contains(all, warning) {
				all = append(all, warning)
			}
		}
	}
	return all
}

// quotedList quotes the names, because a name from a matrix holds commas.
func quotedList(names []string) string {
	return `"` + strings.Join(names, `", "`) + `"`
}
