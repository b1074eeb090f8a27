package load

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/support/xslices"
	"gonum.org/v1/gonum/stat"
)

func mean(values []float64) float64 { return stat.Mean(values, nil) }

func meanSquare(values []float32) (sum float64) {
	for _, value := range values {
		sum += float64(value) * float64(value)
	}
	return sum / float64(len(values))
}

// meanRow averages the rows of an image.
func meanRow(image []float32, columns int) []float64 {
	profile := make([]float64, columns)
	weight := float64(columns) / float64(len(image))
	for row := range slices.Chunk(image, columns) {
		for column, value := range row {
			profile[column] += weight * float64(value)
		}
	}
	return profile
}

// quantileOf gives a quantile of some property of items, of which there must be at least one.
func quantileOf[T any](items []T, p float64, property func(T) float64) float64 {
	values := xslices.Map(items, property)
	slices.Sort(values)
	return stat.Quantile(p, stat.Empirical, values, nil)
}

// noiseOf estimates the standard deviation of white noise from second
// differences, of which it caps the largest so that edges count for little.
func noiseOf(values []float64) float64 {
	if len(values) < 3 {
		return 0
	}
	limit, typical := math.Inf(1), 0.0
	for range 3 {
		sum := 0.0
		for i := 2; i < len(values); i++ {
			sum += min(math.Abs(values[i]-2*values[i-1]+values[i-2]), limit)
		}
		typical = sum / float64(len(values)-2)
		limit = 2 * typical
	}
	const typicalPerDeviation = 1.8 // what unit Gaussian noise gives
	return typical / typicalPerDeviation
}
