package examine

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

type number interface{ float32 | float64 }

// The median and the lower quartile of the size of unit Gaussian noise.
const medianPerDeviation, quartilePerDeviation = 0.6745, 0.3186

// Noise alone passes these many standard deviations once in about 400, 10⁴, 10⁶ and 10⁹ times.
// A test takes more of them the more often it is made, and the more harm a false alarm does.
const likelySigmas, clearSigmas, sureSigmas, certainSigmas = 3, 4, 5, 6

// quantile leaves values as they are, and is zero if there are none.
func quantile[T number](values []T, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return float64(ranked(slices.Clone(values), int(math.Round(share*float64(len(values)-1)))))
}

// ranked gives the value that sorting would put at an index, by Hoare's selection. It reorders the values.
func ranked[T number](values []T, index int) T {
	for low, high := 0, len(values)-1; low < high; {
		pivot, i, j := values[index], low, high
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for pivot < values[j] {
				j--
			}
			if i <= j {
				values[i], values[j] = values[j], values[i]
				i++
				j--
			}
		}
		if j < index {
			low = i
		}
		if index < i {
			high = j
		}
	}
	return values[index]
}

func median[T number](values []T) float64 { return quantile(values, 0.5) }

func mean[T number](values []T) float64 {
	sum := 0.0
	for _, value := range values {
		sum += float64(value)
	}
	return sum / float64(max(len(values), 1))
}

// robustSigma estimates the standard deviation of values about zero from their median size, which ignores outliers.
func robustSigma(values []float64) float64 {
	return median(collect(values, math.Abs)) / medianPerDeviation
}

// collect gives a property of each item.
func collect[T, U any](items []T, property func(T) U) []U {
	values := make([]U, len(items))
	for i, item := range items {
		values[i] = property(item)
	}
	return values
}

// subsample keeps at most the given number of values, picked so as to favour no column.
func subsample[T any](values []T, most int) []T {
	if len(values) <= most {
		return values
	}
	kept := make([]T, most)
	for i := range kept {
		_, place := math.Modf(float64(i) * math.Phi)
		kept[i] = values[int(place*float64(len(values)))]
	}
	return kept
}

func abs32(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// The standard deviations of the second and fourth differences of unit white noise.
const (
	secondDiffPerDeviation = 2.449 // √6
	fourthPerDeviation     = 8.367 // √70
)

func secondDiff[T number](line []T, i int) float64 { return float64(line[i-1] - 2*line[i] + line[i+1]) }

func fourthDiff[T number](line []T, i int) float64 {
	return secondDiff(line, i-1) - 2*secondDiff(line, i) + secondDiff(line, i+1)
}

// listed writes a noun and the first few of some numbers, as in "views 3, 7".
func listed(noun string, numbers []int) string {
	const most = 8
	words := collect(numbers[:min(len(numbers), most)], func(n int) string { return fmt.Sprint(n) })
	text := strings.Join(words, ", ")
	if len(numbers) > most {
		text += fmt.Sprintf(" and %d more", len(numbers)-most)
	}
	if len(numbers) > 1 {
		noun += "s"
	}
	return noun + " " + text
}
