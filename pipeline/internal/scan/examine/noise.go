package examine

import "math"

// noise describes the readings' photon noise.
type noise struct {
	// deviation is that of a transmission of 1. A transmission T has √T times it.
	deviation float64
	// present is false for a simulation without noise, whose deviation is only the part's fine detail.
	present bool
}

// noiseSamples are the sizes of differences in 2√T, where photon noise is the same at every level.
type noiseSamples struct{ second, fourth []float32 }

// sampleNoise looks at a few hundred places of a transmission image. It leaves
// out level stretches, which are clipped.
func sampleNoise(m frame) (s noiseSamples) {
	const places, window = 256, 5
	if m.width < window {
		return s
	}
	for i := range min(places, len(m.values)) {
		_, across := math.Modf(float64(i) * math.Phi)
		y := i * m.height() / min(places, len(m.values))
		line := m.row(y)[int(across*float64(m.width-window+1)):][:window]
		var roots [window]float64
		for j, t := range line {
			roots[j] = 2 * math.Sqrt(float64(t))
		}
		second := math.Abs(secondDiff(roots[:], 2))
		fourth := math.Abs(fourthDiff(roots[:], 2))
		if fourth < math.MaxFloat32 && (line[0] != line[1] || line[1] != line[2]) && (line[2] != line[3] || line[3] != line[4]) {
			s.second = append(s.second, float32(second/secondDiffPerDeviation))
			s.fourth = append(s.fourth, float32(fourth/fourthPerDeviation))
		}
	}
	return s
}

// noiseOf tells noise from a part's detail by its being as strong in fourth
// differences as in second ones, even at the smoothest places.
func noiseOf(samples []noiseSamples) noise {
	const faintest, strongest = 3e-4, 0.25 // 10⁷ and 16 photons, between which real detectors lie
	var all noiseSamples
	for _, s := range samples {
		all.second = append(all.second, s.second...)
		all.fourth = append(all.fourth, s.fourth...)
	}
	fourths := subsample(all.fourth, 1<<14)
	fine := quantile(fourths, 0.25)
	// White Gaussian noise gives 1 and 0.47. A detector's blur lowers the first, and edges the second, so one must be clear.
	const fairlyWhite, clearlyWhite, fairlyGaussian, clearlyGaussian = 0.5, 0.75, 0.35, 0.43
	white := fine / quantile(subsample(all.second, 1<<14), 0.25)
	gaussian := fine / median(fourths)
	deviation := fine / quartilePerDeviation
	likeNoise := white > fairlyWhite && gaussian > clearlyGaussian || white > clearlyWhite && gaussian > fairlyGaussian
	return noise{deviation, deviation > faintest && deviation < strongest && likeNoise}
}

// transmissionOf is the transmission at which a pixel counts the given number of photons.
func (n noise) transmissionOf(photons float64) float64 { return photons * n.deviation * n.deviation }
