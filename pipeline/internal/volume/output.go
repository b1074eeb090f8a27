package volume

import (
	"fewview/ct"
	"fewview/pipeline/internal/settings"
)

// Written is where a volume went: into memory, or into files.
type Written struct {
	Volume *ct.Volume
	Files  []string
	// Offset and Slope scale the values of a 16-bit file.
	Offset, Slope *float64
}

// CheckOutput finds out, before any work, whether the output can be written.
func CheckOutput(s settings.Settings, grid ct.Grid) error {
	if s.Output == "" || s.DryRun {
		return nil
	}
	trial, err := s.VolumeOptions().Create(s.Output, grid)
	if err == nil {
		trial.Discard()
	}
	return err
}

// write calls produce for each slab, from the top, and sends what it adds to the output. After an error the output is unchanged.
func write(s settings.Settings, grid ct.Grid, slabs int, produce func(index int, add func(*ct.Volume) error) error) (w Written, err error) {
	each := func(add func(*ct.Volume) error) (err error) {
		for index := 0; index < slabs && err == nil; index++ {
			err = produce(index, add)
		}
		return err
	}
	if s.Output == "" {
		w.Volume = &ct.Volume{Grid: grid, Data: make([]float32, 0, grid.Len())}
		return w, each(func(slab *ct.Volume) error {
			w.Volume.Data = append(w.Volume.Data, slab.Data...)
			return nil
		})
	}
	file, err := s.VolumeOptions().Create(s.Output, grid)
	if err != nil {
		return w, err
	}
	defer file.Discard()
	if err := each(file.Append); err != nil {
		return w, err
	}
	w.Files = []string{s.Output}
	if s.VolumeOptions().Uint16 {
		offset, slope := file.Scale()
		w.Offset, w.Slope = &offset, &slope
	}
	return w, file.Commit()
}
