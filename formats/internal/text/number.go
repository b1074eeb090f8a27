package text

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	numberSyntax = regexp.MustCompile(`^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$`)
	// In such a number, the point or the comma could also separate thousands.
	grouped = regexp.MustCompile(`^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$`)
)

func tidy(s string) string { return strings.Replace(strings.TrimSpace(s), "\u2212", "-", 1) }

// IsNumber reports whether s is a decimal number, with a point or a comma.
func IsNumber(s string) bool { return numberSyntax.MatchString(tidy(s)) }

// Notation is the decimal mark of one file. It decides whether 60,000 is sixty.
type Notation struct{ point, comma bool }

// Observe learns from a value of the file, if that is a number with only one reading.
func (n *Notation) Observe(s string) {
	s = tidy(s)
	if numberSyntax.MatchString(s) && !grouped.MatchString(s) {
		n.point = n.point || strings.Contains(s, ".")
		n.comma = n.comma || strings.Contains(s, ",")
	}
}

// Float reads a finite number. It refuses one that the file leaves ambiguous.
func (n Notation) Float(s string) (float64, error) {
	s = tidy(s)
	x, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	if err != nil || !numberSyntax.MatchString(s) {
		return 0, fmt.Errorf("%s is not a number; write one such as 12.5, with no unit or thousands separator", Quote(s))
	}
	if commas := n.comma && !n.point; strings.Contains(s, ",") != commas && grouped.MatchString(s) {
		return 0, fmt.Errorf("%s may be %g or %.0f; use one decimal mark throughout the file, and no thousands separator", Quote(s), x, x*1000)
	}
	return x, nil
}

// Count reads a whole number from 1 to most.
func (n Notation) Count(s string, most int) (int, error) {
	x, err := n.Float(s)
	if err != nil || x < 1 || x > float64(most) || x != float64(int(x)) || grouped.MatchString(tidy(s)) {
		return 0, fmt.Errorf("%s is not a whole number from 1 to %d", Quote(s), most)
	}
	return int(x), nil
}

// Millimetres gives the length of a unit in mm, or 0 if it is not a unit of length.
func Millimetres(unit string) float64 {
	switch strings.TrimSuffix(strings.ToLower(strings.TrimSpace(unit)), "s") {
	case "nm":
		return 1e-6
	case "um", "µm", "μm", `\u00b5m`, "micron", "micrometer", "micrometre":
		return 1e-3
	case "mm", "millimeter", "millimetre":
		return 1
	case "cm":
		return 10
	case "m", "meter", "metre":
		return 1000
	}
	return 0
}

// Floats lists the numbers in a field that a program wrote, between spaces,
// commas and brackets. Any other word gives NaN.
func Floats(field string) []float64 {
	var numbers []float64
	for word := range strings.FieldsFuncSeq(field, func(r rune) bool { return strings.ContainsRune("(), \t", r) }) {
		x, err := strconv.ParseFloat(word, 64)
		if err != nil {
			x = math.NaN()
		}
		numbers = append(numbers, x)
	}
	return numbers
}
