package examine

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"fewview/ct"
)

// This file judges which way the data are laid out. A row at right angles to the
// axis has the same sum in every view, while its content moves from side to side.

// lineMeans gives the mean of each row and of each column, by view.
func lineMeans(p *ct.Projections) (rows, columns [][]float64) {
	d := p.Geometry.Detector
	for view := range p.Geometry.Angles {
		byRow, byColumn := make([]float64, d.Rows), make([]float64, d.Columns)
		for y := range byRow {
			for x, value := range p.Row(view, y) {
				byRow[y] += float64(value) / float64(d.Columns)
				byColumn[x] += float64(value) / float64(d.Rows)
			}
		}
		rows = append(rows, byRow)
		columns = append(columns, byColumn)
	}
	return rows, columns
}

// unsteadiness is how much the lines' means change over the views, apart from what they all do at once.
func unsteadiness(means [][]float64) float64 {
	levels := collect(means, mean)
	variance := 0.0
	series := make([]float64, len(means))
	for i := range means[0] {
		for view, lines := range means {
			series[view] = lines[i] - levels[view]
		}
		variance += stat.Variance(series, nil)
	}
	return math.Sqrt(variance / float64(len(means[0])))
}

// sideways is the ratio of the columns' unsteadiness to the rows'. It is well
// under 1 for images that lie on their side, and infinite where nothing moves.
func sideways(p *ct.Projections, n noise) float64 {
	const smallest, leastMotion = 8, 0.002 // of the shadow; a round part moves less, even without noise
	d := p.Geometry.Detector
	if min(d.Rows, d.Columns) < smallest {
		return math.Inf(1)
	}
	rows, columns := lineMeans(p)
	ofRows := unsteadiness(rows)
	shadow := mean(collect(rows, mean))
	if ofRows < likelySigmas*n.deviation*math.Exp(shadow/2)/math.Sqrt(float64(d.Columns)) || ofRows < leastMotion*shadow {
		return math.Inf(1)
	}
	return unsteadiness(columns) / ofRows
}

// The ratios of [sideways] below which images surely, and perhaps, lie on their side.
const surelySideways, perhapsSideways = 0.5, 0.7

// areSinograms reports whether each image is one detector row in every view.
// Its rows then hold the same mass, and that swings from side to side down the
// image.
func areSinograms(p *ct.Projections) bool {
	const (
		smoothness, mirroring    = 0.5, 0.7   // correlations: gains are rougher, and true views more symmetric
		massShare                = 0.1        // of the swing; the rows of true views differ in mass by more
		leastSwing, lastingShare = 0.003, 0.3 // a sinogram's swing is above noise, and much the same in each image
		largeSwing, massRatio    = 0.1, 10    // or it is large, and the images differ in mass far more than their rows
	)
	const fewestRows = 8
	d := p.Geometry.Detector
	if d.Rows < fewestRows {
		return false
	}
	rows, _ := lineMeans(p)
	var massChange, swing, power float64
	pixels, views := float64(d.Rows*d.Columns), float64(len(p.Geometry.Angles))
	lasting := make([]float64, d.Rows*d.Columns)
	for view := range p.Geometry.Angles {
		massChange += stat.Variance(rows[view], nil)
		power += mean(rows[view]) * mean(rows[view])
		for i, moved := range offTrend(frame{d.Columns, p.Image(view)}) {
			lasting[i] += moved
			swing += moved * moved / pixels
		}
	}
	// In true views, what is left in the mean image is round about the axis, so a
	// row and its mirror image rise together. In a sinogram one rises as the other falls.
	var own, shared float64
	for i, sum := range lasting {
		own += sum * sum / views / pixels
		shared += sum * lasting[i/d.Columns*d.Columns+d.Columns-1-i%d.Columns] / views / pixels
	}
	smooth := stat.Correlation(lasting[1:], lasting[:len(lasting)-1], nil) > smoothness
	steady := massChange < massShare*min(swing, power/8)
	alike := swing > leastSwing*power && own > max(lastingShare, 3/views)*swing && shared < mirroring*own && smooth
	// Where the part changes along the axis, it is the images that differ in mass instead.
	unlike := swing > largeSwing*power && stat.Variance(collect(rows, mean), nil) > massRatio*massChange/views
	return steady && (alike || unlike)
}

// offTrend is what a straight line down each column leaves of an image. A leaning rod leaves little.
func offTrend(m frame) []float64 {
	heights, left := make([]float64, m.height()), make([]float64, len(m.values))
	floats.Span(heights, -1, 1)
	column := make([]float64, m.height())
	for x := range m.width {
		for y := range column {
			column[y] = float64(m.row(y)[x])
		}
		level, slope := stat.LinearRegression(heights, column, nil, false)
		for y, p := range column {
			left[y*m.width+x] = p - level - slope*heights[y]
		}
	}
	return left
}
