package experiments

import (
	"fmt"
	"slices"
	"strings"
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
		for _, result := range o.results() {
			for _, warning := range result.Warnings {
				if raisedBy[warning] == nil {
					all = append(all, warning)
				}
				if !slices.Contains(raisedBy[warning], o.Name) {
					raisedBy[warning] = append(raisedBy[warning], o.Name)
				}
			}
		}
	}
	for i, warning := range all {
		if names := raisedBy[warning]; len(names) < ran {
			all[i] = fmt.Sprintf("%s (in %s)", warning, quotedList(names))
		}
	}
	return all
}

// quotedList quotes the names, because a name from a matrix holds commas.
func quotedList(names []string) string {
	return `"` + strings.Join(names, `", "`) + `"`
}
