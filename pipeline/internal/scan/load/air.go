package load

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
)

// AirTolerance is the line integral by which air may differ from air. Scatter gives as much.
const AirTolerance = 0.02

// An edge describes one side of a band of rows, in line integrals.
type edge struct {
	level float64 // at the side
	// rise is the gain over half the panel if the slope at the side went on.
	rise float64
	// These describe the whole band.
	lowest, mean, peak float64
	noise              float64 // the standard deviation of level
}

// edgesOf describes the left and the right side of each of a few bands of an image.
func edgesOf(image []float32, columns int) []edge {
	const mostBands = 8
	rows := len(image) / columns
	strip := min(max(columns/100, 1), 8)
	if columns < 4*strip {
		return nil
	}
	bands := min(max(rows/4, 1), mostBands)
	edges := make([]edge, 0, 2*bands)
	for band := range bands {
		profile := meanRow(image[band*rows/bands*columns:(band+1)*rows/bands*columns], columns)
		e := edge{lowest: slices.Min(profile), mean: mean(profile), peak: slices.Max(profile)}
		e.noise = noiseOf(profile) / math.Sqrt(float64(strip))
		for range 2 {
			e.level = mean(profile[:strip])
			e.rise = (mean(profile[strip:2*strip]) - e.level) * float64(columns) / float64(2*strip)
			edges = append(edges, e)
			slices.Reverse(profile)
		}
	}
	return edges
}

// findAir gives the line integral of the open beam, if the edges show it. It needs
// only a few views, and takes the brightest of them for all. Package examine has an
// estimate of its own, which follows a beam that changes from view to view.
//
// Air is the lowest level, is the same in many places, and is flat. A convex part
// that covers the edges is not flat: its slope there is at least its mean slope
// up to its peak.
func findAir(edges []edge) (level float64, found bool) {
	const (
		fewestInAir, nearLevel   = 0.25, 0.4 // few edges may agree by chance, so they count only near the stated level
		manyInAir, clearContrast = 0.45, 30  // a level far from it needs more of them, and a part well above the noise
		beamBulge                = 0.15      // the middle of a beam is often a little brighter than its sides
		steepest, highest        = 0.3, 4    // in contrasts; a steeper or higher edge is a part that covers the panel
		levelSigmas, dipSigmas   = 4, 10     // the lowest of a whole row strays further than one edge
	)
	if len(edges) == 0 {
		return 0, false
	}
	levelOf := func(e edge) float64 { return e.level }
	noise := quantileOf(edges, 0.5, func(e edge) float64 { return e.noise })
	limit := quantileOf(edges, 0.1, levelOf) + AirTolerance + levelSigmas*noise
	lowest := slices.DeleteFunc(slices.Clone(edges), func(e edge) bool { return e.level > limit })
	level = quantileOf(lowest, 0.5, levelOf)
	rise := quantileOf(lowest, 0.5, func(e edge) float64 { return e.rise })
	contrast := quantileOf(edges, 0.9, func(e edge) float64 { return e.peak }) - level
	share := float64(len(lowest)) / float64(len(edges))
	common := share >= fewestInAir && level < nearLevel || share >= manyInAir && clearContrast*noise < contrast
	clearest := quantileOf(lowest, 0.25, func(e edge) float64 { return e.lowest + dipSigmas*e.noise }) > level-beamBulge
	found = common && clearest && math.Abs(rise) <= steepest*contrast && level <= highest*contrast
	return level, found
}

// measureAir finds the level to subtract, from a few views read for the purpose.
func (s *Source) measureAir() (float64, error) {
	if !s.options.MeasureAir {
		return 0, nil
	}
	const views, columns = 8, 400
	g := s.scan.Geometry
	probe, err := Unaligned(s.scan, Options{Views: min(views, len(g.Angles)), Bin: g.Detector.Columns / columns, Threads: s.options.Threads})
	if err != nil {
		return 0, err
	}
	err = InBatches(context.Background(), probe, probe.geometry.AllViews(), probe.geometry.AllRows(), func(*ct.Projections) {})
	if err != nil {
		return 0, err
	}
	if level, found := findAir(probe.observations.allEdges()); found {
		return level, nil
	}
	s.observations.noAir.Store(true)
	return 0, nil
}
