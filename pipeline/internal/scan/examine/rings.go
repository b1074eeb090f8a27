package examine

import (
	"math"
	"slices"

	"fewview/ct"
)

// gainTolerance is the standard deviation of the gains below which they are left alone.
const gainTolerance = 0.003

// gainSigma is the standard deviation of the pixels' gains, or zero if that
// is not beyond doubt. Gains make the mean view rough in a way that more views
// do not smooth, in the air as in the part, and with no mirror image in the axis.
func gainSigma(h *pixelHistory, d ct.Detector) float64 {
	const (
		roughestAir              = 0.03      // a wider margin would let the part pass for air
		smoothShare, airChance   = 0.3, 1.6  // air that is this much smoother, or about as rough as noise, has no gain errors
		patchyShare, mirrorShare = 0.15, 0.4 // Gaussian gains give 0.32 and 0; a round part gives less and more
		leastChance              = 1.5       // noise and passing edges give 1
	)
	const fewestPixels = 20
	var significance, all, inAir, significanceInAir []float64
	var shared, own float64
	roughness := h.roughness()
	airLimit := h.clearest() + airTolerance + likelySigmas*min(roughness, roughestAir)
	limited := func(x, y int) float64 {
		return min(max(secondDiff(h.mean.row(y), x), -sureSigmas*roughness), sureSigmas*roughness)
	}
	h.places(func(x, y int) {
		values := h.mean.row(y)
		mean, deviation := h.secondDiffAt(x, y)
		significance = append(significance, mean/(deviation+1e-6)*math.Sqrt(float64(h.views)))
		all = append(all, math.Abs(fourthDiff(values, x))/fourthPerDeviation)
		if float64(max(values[x-2], values[x], values[x+2])) < airLimit {
			inAir = append(inAir, all[len(all)-1])
			significanceInAir = append(significanceInAir, significance[len(all)-1])
		}
		column, row := mirrored(d, x, y)
		if mx, my := int(math.Round(column)), int(math.Round(row)); mx > 0 && mx < d.Columns-1 && my >= 0 && my < d.Rows {
			shared += limited(x, y) * limited(mx, my)
			own += limited(x, y) * limited(x, y)
		}
	})
	chance := robustSigma(significance)
	smoothInAir := len(inAir) >= 4 && robustSigma(inAir) < smoothShare*roughness || len(inAir) >= 16 && robustSigma(significanceInAir) < airChance
	patchy := quantile(all, 0.25) < patchyShare*roughness
	if len(all) < fewestPixels || chance < leastChance+clearSigmas/math.Sqrt(float64(len(all))) || smoothInAir || patchy || shared > mirrorShare*own {
		return 0
	}
	if size := roughness * math.Sqrt(1-1/(chance*chance)); size > gainTolerance {
		return size
	}
	return 0
}

// gainErrors estimates the line integral that each pixel's gain adds.
//
// The second difference d of a row of the mean view is D g + s, for gains g and
// the part's own second difference s. The estimate minimises Σ (d − D g)²/var(s) + Σ g²/σ².
// var(s) is large at the edges of round parts, which so keep their shape.
func gainErrors(h *pixelHistory, sigma float64) []float32 {
	const (
		// smoothest sets the widest ring that is removed, about 15 pixels.
		smoothest   = 0.15
		reach       = 2
		noiseWeight = 0.25 // under 1, since noise that stays in the mean view also draws rings
	)
	w := h.mean.width
	excess := make([]float32, len(h.mean.values))
	secondDiffs := make([]float64, w)
	edges := make([]float64, w)
	weights := make([]float64, w)
	for y := range h.mean.height() {
		for x := 1; x < w-1; x++ {
			secondDiffs[x] = secondDiff(h.mean.row(y), x)
		}
		markEdges(edges, secondDiffs, sigma)
		for x := 1; x < w-1; x++ {
			_, deviation := h.secondDiffAt(x, y)
			edge := slices.Max(edges[max(x-reach, 0):min(x+reach+1, w)])
			weights[x] = sigma * sigma / (smoothest*smoothest*sigma*sigma + noiseWeight*deviation*deviation/float64(h.views) + edge*edge)
		}
		for x, g := range solveGains(secondDiffs, weights) {
			excess[y*w+x] = float32(g)
		}
	}
	return excess
}

// markEdges estimates the part's own second differences from a blurred copy, in which the gains are faint.
func markEdges(edges, secondDiffs []float64, sigma float64) {
	// The blur leaves 0.16 σ of the gains' second differences, and a ninth of a step's.
	const gainsLeft, stepLeft = 0.16, 1. / 9
	const blurredSigmas = 2.5 // few, since a missed edge harms more than a missed gain
	blur := [...]float64{1, 8, 28, 56, 70, 56, 28, 8, 1}
	clear(edges)
	for x := len(blur)/2 + 1; x < len(secondDiffs)-len(blur)/2-1; x++ {
		sum := 0.0
		for i, weight := range blur {
			sum += weight / 256 * secondDiffs[x+i-len(blur)/2]
		}
		edges[x] = max(math.Abs(sum)-blurredSigmas*gainsLeft*sigma, 0) / stepLeft
	}
	for x, size := range secondDiffs {
		if math.Abs(size) > sureSigmas*secondDiffPerDeviation*sigma {
			edges[x] = max(edges[x], math.Abs(size))
		}
	}
}

// solveGains solves (I + DᵀWD) g = DᵀW d. The matrix is symmetric, with the diagonal a, and b and c beside it.
func solveGains(secondDiffs, weights []float64) []float64 {
	n := len(secondDiffs)
	// Two spare places spare the loops their end cases.
	a := slices.Repeat([]float64{1}, n+2)
	b := make([]float64, n+2)
	c := make([]float64, n+2)
	g := make([]float64, n+2)
	for i := 1; i < n-1; i++ {
		w := weights[i]
		a[i-1] += w
		a[i] += 4 * w
		a[i+1] += w
		b[i-1] -= 2 * w
		b[i] -= 2 * w
		c[i-1] += w
		g[i-1] += w * secondDiffs[i]
		g[i] -= 2 * w * secondDiffs[i]
		g[i+1] += w * secondDiffs[i]
	}
	for i := range n {
		near, far := b[i]/a[i], c[i]/a[i]
		a[i+1] -= near * b[i]
		b[i+1] -= near * c[i]
		a[i+2] -= far * c[i]
		g[i+1] -= near * g[i]
		g[i+2] -= far * g[i]
	}
	for i := n - 1; i >= 0; i-- {
		g[i] = (g[i] - b[i]*g[i+1] - c[i]*g[i+2]) / a[i]
	}
	return g[:n]
}
