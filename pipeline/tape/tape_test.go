package tape_test

import (
	"iter"
	"slices"
	"strings"
	"testing"

	"fewview/pipeline/tape"
)

func TestBinomialScheduleIsOptimal(t *testing.T) {
	const longest, most = 150, 8
	var fewest [longest + 1][most + 1]int // forward steps, by trying every split
	for length := 1; length <= longest; length++ {
		for checkpoints := 1; checkpoints <= most; checkpoints++ {
			best := length * (length + 1) / 2
			for ahead := 1; ahead < length && checkpoints > 1; ahead++ {
				best = min(best, ahead+fewest[length-ahead][checkpoints-1]+fewest[ahead][checkpoints])
			}
			fewest[length][checkpoints] = best
			got, err := tape.Measure(tape.Binomial{Checkpoints: checkpoints}, length)
			if err != nil || got.Steps != best || got.Checkpoints > checkpoints || got.Records != 1 {
				t.Fatalf("%d steps with %d checkpoints cost %+v (%v), want %d steps", length, checkpoints, got, err, best)
			}
		}
	}
}

type listed []tape.Action

func (l listed) Schedule(int) iter.Seq[tape.Action] { return slices.Values(l) }

func (listed) Storage() tape.Storage { return tape.Storage{} }

func TestAWrongScheduleIsNamed(t *testing.T) {
	for mention, policy := range map[string]tape.Policy{
		"past the last step":         listed{tape.Record, tape.Record, tape.Advance},
		"must take step 1 back":      listed{tape.Record, tape.Reverse},
		"needs a checkpoint":         listed{tape.Restore},
		"before it takes step 0":     listed{tape.Advance, tape.Record, tape.Reverse},
		"Binomial{Checkpoints:0} en": tape.Binomial{},
	} {
		if _, err := tape.Measure(policy, 2); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("%v: got %v, want %q", policy, err, mention)
		}
	}
}
