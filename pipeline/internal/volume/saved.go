package volume

import (
	"context"
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/store/saved"
	"fewview/pipeline/internal/window"
)

// Earlier finds what an interrupted run of the same job has left.
func Earlier(s settings.Settings, l window.Layout) plan.Earlier {
	cut, _ := saved.Get[plan.Cut](s.Work, cutName(s, l))
	whole, _ := l.Region(l.Wanted, 0, math.MaxInt)
	return plan.Earlier{Cut: cut, HalfStreamed: s.Work.HasState(stateName(s, whole.Target))}
}

// Remember saves the part of a plan that [Earlier] finds.
func Remember(s settings.Settings, l window.Layout, p plan.Volume) error {
	if s.DryRun || !p.Searched {
		return nil
	}
	return saved.Put(s.Work, cutName(s, l), p.Cut)
}

func cutName(s settings.Settings, l window.Layout) saved.Key {
	key, _ := saved.NewKey(struct { // a valid grid and geometry always have their JSON
		Grid     ct.Grid
		Geometry ct.Geometry
		Limit    config.Bytes
	}{l.Grid(), l.Geometry, s.MemoryLimit.Or(0)})
	return key
}

// stateName names the folder of a streamed slab's state. The name leaves out the settings,
// so that a job with other settings replaces the folder and does not add a second.
func stateName(s settings.Settings, target ct.Grid) saved.Key {
	key, _ := saved.NewKey(struct { // as in cutName
		Output string
		Target ct.Grid
	}{s.Output, target})
	return key
}

// A lookup is a slab's views, and what the work folder has of it.
type lookup struct {
	data *ct.Projections
	// found is nil if the slab is not there. It is then to be saved under the
	// first key, and an earlier release may have begun it under another.
	found *solved
	keys  []saved.Key
}

// lookUp reads a slab's views, from which its keys are made, and looks for the slab in the work folder.
func lookUp(ctx context.Context, j Job, s plan.Slab) (l lookup, err error) {
	host.Trim()
	if l.data, err = j.Subject.Read(ctx, s.Window); err != nil {
		return l, err
	}
	for i, naming := range j.Algorithm().Namings {
		if l.found != nil || i > 0 && j.Work.Empty() {
			break
		}
		id, err := j.Engine.Identify(naming, l.data.Geometry, s.Padded)
		if err != nil {
			return l, err
		}
		key, err := saved.NewKey(struct {
			Problem      engine.Identity
			Target       ct.Grid
			Weights      []float64
			Surroundings *window.Window `json:",omitempty"`
			InHull       bool           `json:",omitempty"`
		}{id, s.Target, engine.Ordered(j.Plan.Penalty.Names, j.Parameters.Lambda, j.Parameters.Named), s.Surroundings, s.InHull && i == 0}, l.data.Data)
		if err != nil {
			return l, err
		}
		l.keys = append(l.keys, key)
		l.found = openSaved(j, key, s)
	}
	return l, nil
}

// openSaved returns nil unless the slab is there. If it is, its streamed state is no longer needed.
func openSaved(j Job, key saved.Key, s plan.Slab) *solved {
	read := j.Work.Volume(key, s.Target)
	if read == nil {
		return nil
	}
	j.Work.DropState(stateName(j.Settings, s.Target))
	return &solved{grid: s.Target, slices: j.Plan.ScoredSlices, read: read}
}
