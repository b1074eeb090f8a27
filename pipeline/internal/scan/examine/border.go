package examine

import (
	"math"
	"slices"
	"strings"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// shadedBorder finds the pixels at each side that a collimator or a frame hides.
// Without a flat field they are dark. With one they hold only noise. air is the line integral of air.
func shadedBorder(h *pixelHistory, air float64) (m margins) {
	noiseAt := func(x, y int) float64 {
		_, deviation := h.secondDiffAt(x, y)
		return deviation
	}
	dark := make([]float64, h.mean.width)
	least := make([]float64, h.mean.width)
	noisy := make([]float64, h.mean.width)
	rows := ct.EvenlySpaced(h.mean.height(), min(h.mean.height(), 32))
	for x := range dark {
		history := collect(h.profiles, func(profile []float32) float32 { return profile[x] })
		dark[x] = mean(history) - air
		least[x] = quantile(history, 0.1) - air
		noisy[x] = median(collect(rows, func(y int) float64 { return noiseAt(x, y) }))
	}
	for _, side := range []*int{&m.left, &m.right} {
		*side = max(darkColumns(dark, least[0], h.roughness()), noisyDepth(noisy))
		slices.Reverse(dark)
		slices.Reverse(least)
		slices.Reverse(noisy)
	}
	if h.mean.height() < 8 {
		return m
	}
	dark, noisy = make([]float64, h.mean.height()), make([]float64, h.mean.height())
	lit := h.mean.width - m.left - m.right
	columns := ct.EvenlySpaced(lit, min(lit, 64))
	for y := range dark {
		dark[y] = quantile(collect(columns, func(x int) float32 { return h.mean.row(y)[m.left+x] }), 0.1)
		noisy[y] = quantile(collect(columns, func(x int) float64 { return noiseAt(m.left+x, y) }), 0.1)
	}
	for _, side := range []*int{&m.top, &m.bottom} {
		*side = max(darkRows(dark), noisyDepth(noisy))
		slices.Reverse(dark)
		slices.Reverse(noisy)
	}
	return m
}

// darkColumns is the depth of a shadow at the start of a mean profile, which
// starts above least in nearly every view. A tube at the rim of the field is
// dark there too, but fades slowly and never to air.
func darkColumns(profile []float64, least, roughness float64) int {
	const faintest, opaqueShade = 0.1, 3   // less may be an uneven beam; more lets through only 5%
	const litMargin, litShare = 0.01, 0.03 // the shadow has ended this near the lit level, which is air if this small beside it
	outer := profile[:len(profile)/4]
	if len(outer) < 3 {
		return 0
	}
	lit := quantile(outer, 0.15)
	shade := outer[0] - lit
	if shade < faintest+certainSigmas*roughness || least < lit+shade/2 {
		return 0
	}
	half := slices.IndexFunc(outer, func(p float64) bool { return p < lit+shade/2 })
	end := slices.IndexFunc(outer, func(p float64) bool { return p < lit+litMargin+likelySigmas*roughness })
	if end-half <= max(2, len(profile)/50) && shade > opaqueShade || math.Abs(lit) < litShare*shade {
		return end
	}
	return 0
}

// darkRows is the depth of a shadow at the top or the bottom. It must be nearly
// opaque from side to side, since the table under a part looks much the same.
func darkRows(profile []float64) int {
	const opaqueShade, widestPenumbra, leastFall = 3.5, 3, 0.05 // a penumbra falls by more from row to row than noise does
	outer := profile[:len(profile)/3]
	lit := slices.Min(outer)
	depth := slices.IndexFunc(outer, func(p float64) bool { return p < lit+opaqueShade })
	for end := depth + widestPenumbra; depth > 0 && depth < end && profile[depth] > profile[depth+1]+leastFall; {
		depth++
	}
	return depth
}

// noisyDepth is the number of lines at the start that are far noisier than those within.
func noisyDepth(noise []float64) int {
	const leastNoise, overQuiet = 0.3, 8 // a lit line has less noise than either this, or so many times the quiet lines'
	least := max(leastNoise, overQuiet*quantile(noise[:len(noise)/3+1], 0.15), 2*median(noise))
	depth := slices.IndexFunc(noise[:len(noise)/4], func(size float64) bool { return size < least })
	if depth < 2 { // a noisy line also raises its neighbour's second difference; the outermost alone may be only a slope
		return 0
	}
	return depth
}

// describe lists the sides that are cut, as in "3 columns at the left, 1 row at the top".
func (m margins) describe() string {
	var sides []string
	for _, side := range []struct {
		depth      int
		noun, name string
	}{{m.left, "column", "left"}, {m.right, "column", "right"}, {m.top, "row", "top"}, {m.bottom, "row", "bottom"}} {
		if side.depth > 0 {
			sides = append(sides, load.Counted(side.depth, side.noun)+" at the "+side.name)
		}
	}
	return strings.Join(sides, ", ")
}
