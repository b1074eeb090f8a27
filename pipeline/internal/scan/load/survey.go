package load

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
)

// clearDeviations is how far above the noise a part must show, so that chance never gives one.
const clearDeviations = 5

// Extent is how a part sits in the field of view.
type Extent struct {
	// Truncated says that the part passes the sides of the field of view. In a
	// full turn that is set by the panel's side farther from the axis.
	Truncated bool
	// Overhangs says that it passes either side of the panel.
	Overhangs bool
	// Radius is a truncated part's radius in mm, judged as if it were round,
	// and at most twice the field's. It is zero for any other part.
	Radius float64
	// Long says that the part passes the top or the bottom row.
	Long bool
	// Structure says how much detail above noise each row shows. Only ratios mean anything.
	Structure []float64
	// Power is the mean square of each row's line integrals.
	Power []float64
}

// Survey judges the part's extent from a few views.
func Survey(ctx context.Context, src ct.Source) (Extent, error) {
	return SurveyRows(ctx, src, src.Describe().AllRows())
}

// SurveyRows is [Survey] for a panel that has only the given rows.
func SurveyRows(ctx context.Context, src ct.Source, rows ct.Span) (Extent, error) {
	const mostViews = 9 // odd, so that no two are opposite
	g := src.Describe()
	views := ct.EvenlySpaced(len(g.Angles), min(len(g.Angles), mostViews))
	extent := Extent{Structure: make([]float64, rows.Len()), Power: make([]float64, rows.Len())}
	var edges []edge
	var ends [][]float64
	err := InBatches(ctx, src, views, rows, func(p *ct.Projections) {
		for view := range p.Geometry.Angles {
			edges = append(edges, edgesOf(p.Image(view), g.Detector.Columns)...)
			for row := range extent.Structure {
				extent.Structure[row] += structureOf(p.Row(view, row)) / float64(len(views))
				extent.Power[row] += meanSquare(p.Row(view, row)) / float64(len(views))
			}
			ends = append(ends, meanRow(p.Row(view, 0), g.Detector.Columns), meanRow(p.Row(view, rows.Len()-1), g.Detector.Columns))
		}
	})
	if err != nil || len(edges) == 0 {
		return extent, err
	}
	air, found := findAir(edges)
	if !found {
		air = min(air, 0)
	}
	const faintShare = 0.05 // of the part's peak; anything less may be only an uneven beam
	faint := faintShare * (quantileOf(edges, 1, func(e edge) float64 { return e.peak }) - air)
	extent.checkSides(g, edges, air, faint)
	extent.Long = !g.Planar() && slices.ContainsFunc(ends, func(row []float64) bool { return showsPart(row, air+faint) })
	return extent, nil
}

// checkSides sets Overhangs, Truncated and Radius. The edges alternate between left and right.
func (e *Extent) checkSides(g ct.Geometry, edges []edge, air, faint float64) {
	const farSide = 0.98 // of the field; both sides of a nearly centred panel bound it
	left, right := OuterRays(g)
	reach := [2]float64{-left.Distance, right.Distance}
	field := max(reach[0], reach[1])
	fullTurn := ArcOf(g.Angles, 360).Closed
	var radii []float64
	// Noise that hides the part at any one edge does not hide it in the mean of a side.
	var excess, variance [2]float64
	for i, side := range edges {
		excess[i%2] = excess[i%2] + side.level - air - faint
		variance[i%2] += side.noise * side.noise
	}
	for i, side := range edges {
		allowance := clearDeviations * side.noise
		if excess[i%2] > clearDeviations*math.Sqrt(variance[i%2]) {
			allowance = 0
		}
		if side.level-air <= faint+allowance {
			continue
		}
		e.Overhangs = true
		if distance := reach[i%2]; !fullTurn || distance > farSide*field {
			// A round part's line integral is its peak times √(1 − (distance/radius)²).
			ratio := (side.level - air) / (side.peak - air)
			radii = append(radii, distance/math.Sqrt(max(1-ratio*ratio, 1e-6)))
		}
	}
	e.Truncated = len(radii) > 0
	if e.Truncated {
		e.Radius = min(max(quantileOf(radii, 0.75, func(r float64) float64 { return r }), field), 2*field)
	}
}

// showsPart reports whether some stretch of a row is clearly above a level.
func showsPart(row []float64, level float64) bool {
	stretch := max(len(row)/32, 2)
	level += clearDeviations * noiseOf(row) / math.Sqrt(float64(stretch))
	for start := 0; start+stretch <= len(row); start += stretch {
		if mean(row[start:start+stretch]) > level {
			return true
		}
	}
	return false
}

// structureOf sums the second differences of a row, binned to about 128 values,
// that exceed its noise. Noise is estimated locally, since it grows behind the part.
func structureOf(pixels []float32) float64 {
	const noiseWindow, deviations = 16, 3.5 // noise alone passes that about once in 2,000
	row := meanRow(pixels, len(pixels))
	block := max(len(pixels)/128, 1)
	coarse := make([]float64, len(row)/block)
	for i := range coarse {
		coarse[i] = mean(row[i*block:][:block])
	}
	sum := 0.0
	for start := 1; start < len(coarse)-1; start += noiseWindow {
		end := min(start+noiseWindow, len(coarse)-1)
		limit := deviations * noiseOf(row[(start-1)*block:(end+1)*block]) * math.Sqrt(6/float64(block))
		for i := start; i < end; i++ {
			sum += max(math.Abs(coarse[i-1]-2*coarse[i]+coarse[i+1])-limit, 0)
		}
	}
	return sum
}
