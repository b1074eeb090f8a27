package prepared

import (
	"context"

	"fewview/config"
)

// WithViews returns the same scan with another number of its views kept. It has
// the same grid and the same windows.
func (s *Scan) WithViews(ctx context.Context, count int) (*Scan, error) {
	c := s.config
	c.Scan.Views = config.Set(count)
	chosen, err := fromExamination(ctx, s.Raw, s.examination, c)
	if err != nil {
		return nil, err
	}
	other := *s
	other.config, other.Source, other.Geometry = c, chosen.Source, chosen.Geometry
	return &other, nil
}

// LearnOnAtLeast thickens the slab that is learned on, unless learn.slices has set it.
func (s *Scan) LearnOnAtLeast(slices int) {
	s.config.Learn.Slices = config.Set(s.config.Learn.Slices.Or(max(s.learningSlices(), slices)))
}
