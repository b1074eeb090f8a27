package pipeline

import (
	"context"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/settings/algorithm"
	"fewview/pipeline/internal/store/saved"
)

// savesSlabs is false where the only slab goes straight to the output.
func (c *reconstruction) savesSlabs() bool {
	return c.work != "" && (len(c.slabs) > 1 || c.Config.WorkDir != "")
}

// slabKey names a slab in the work folder, as one release or another does.
func (c *reconstruction) slabKey(naming algorithm.Naming, s slab, data *ct.Projections) (saved.Key, error) {
	id, err := c.engine.Identify(naming, data.Geometry, s.Padded)
	if err != nil {
		return "", err
	}
	return saved.NewKey(struct {
		Problem      engine.Identity
		Target       ct.Grid
		Weights      []float64
		Surroundings *prepared.Window `json:",omitempty"`
	}{id, s.Target, engine.Ordered(c.penalty.Names, c.parameters.Lambda, c.parameters.Named), s.surroundings}, data.Data)
}

// openSaved returns nil unless the slab is there.
func (c *reconstruction) openSaved(key saved.Key, grid ct.Grid) *solvedSlab {
	read := c.work.Volume(key, grid)
	if read == nil {
		return nil
	}
	return &solvedSlab{grid: grid, slices: c.scoringSlices(grid), read: read}
}

// loadSlab reads a slab's views, from which its keys are made, and looks for the
// slab in the work folder. found is nil if it is not there. It is then to be saved
// under the first key, and an earlier release may have begun it under another.
func (c *reconstruction) loadSlab(ctx context.Context, s slab) (found *solvedSlab, data *ct.Projections, keys []saved.Key, err error) {
	host.Trim()
	if data, err = c.scan.Read(ctx, s.Window); err != nil {
		return nil, nil, nil, err
	}
	namings := c.engine.Algorithm().Namings
	if c.work.Empty() && !c.halfStreamed(s) {
		namings = namings[:1]
	}
	for _, naming := range namings {
		key, err := c.slabKey(naming, s, data)
		if err != nil {
			return nil, nil, nil, err
		}
		keys = append(keys, key)
		if found = c.openSaved(key, s.Target); found != nil {
			c.dropState(s) // left by a run that was killed just after saving
			break
		}
	}
	return found, data, keys, nil
}
