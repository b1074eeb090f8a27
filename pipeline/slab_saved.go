package pipeline

import (
	"cmp"
	"context"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/saved"
)

// savesSlabs is false where the only slab goes straight to the output.
func (c *reconstruction) savesSlabs() bool {
	return c.work != "" && (len(c.slabs) > 1 || c.Config.WorkDir != "")
}

// savedSlab returns the key to save a slab under, and the slab if it has been saved.
// FISTA's slabs may also have been saved under the name of another device.
func (c *reconstruction) savedSlab(s slab, data *ct.Projections) (key saved.Key, _ *solvedSlab, _ error) {
	for _, device := range engine.NamingDevices {
		id, err := c.engine.Identify(device, data.Geometry, s.Padded)
		if err != nil {
			return "", nil, err
		}
		named, err := saved.NewKey(struct {
			Problem      engine.Identity
			Target       ct.Grid
			Weights      []float64
			Surroundings *prepared.Window `json:",omitempty"`
		}{id, s.Target, engine.Ordered(c.penalty.Names, c.parameters.Lambda, c.parameters.Named), s.surroundings}, data.Data)
		if err != nil {
			return "", nil, err
		}
		key = cmp.Or(key, named)
		if found := c.openSaved(named, s.Target); found != nil || c.engine.Fast() || c.work.Empty() {
			return key, found, nil
		}
	}
	return key, nil, nil
}

// openSaved returns nil unless the slab is there.
func (c *reconstruction) openSaved(key saved.Key, grid ct.Grid) *solvedSlab {
	read := c.work.Volume(key, grid)
	if read == nil {
		return nil
	}
	return &solvedSlab{grid: grid, slices: c.scoringSlices(grid), read: read}
}

// loadSlab reads a slab's views, from which its key is made, and looks for the
// slab in the work folder. found is nil if it is not there.
func (c *reconstruction) loadSlab(ctx context.Context, s slab) (found *solvedSlab, data *ct.Projections, key saved.Key, err error) {
	memory.Trim()
	if data, err = c.scan.Read(ctx, s.Window); err != nil {
		return nil, nil, "", err
	}
	key, found, err = c.savedSlab(s, data)
	if found != nil {
		c.dropState(s) // left by a run that was killed just after saving
	}
	return found, data, key, err
}
