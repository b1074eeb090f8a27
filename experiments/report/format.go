package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// undefined stands for a number that is not finite.
const undefined = "–"

// formatNumber gives four significant digits, or all of a count's.
func formatNumber(x float64) string {
	switch {
	case !finite(x):
		return undefined
	case math.Abs(x) >= 1e4 && math.Abs(x) < 1e12:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 4, 64)
}

func percent(x float64) string { return fixedPoint("%.1f%%", 100*x) }

func fixedPoint(format string, x float64) string {
	if !finite(x) {
		return undefined
	}
	return fmt.Sprintf(format, x)
}

// printable replaces what could move a terminal's cursor, reorder a line or break an SVG.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text)
}

// shorten makes a label of at most room characters. It drops the middle, since
// the names of variants and files tend to differ at the end.
func shorten(text string, room int) string {
	runes := []rune(printable(text))
	if len(runes) <= room {
		return string(runes)
	}
	return string(runes[:(room-1)/2]) + "…" + string(runes[len(runes)-room/2:])
}
