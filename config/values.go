package config

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
)

// Auto is a value that may be left for fewview to choose. Its zero value is
// that choice, which YAML spells auto, or for some keys all or none.
type Auto[T any] struct {
	value T
	set   bool
}

// Set returns an [Auto] that holds v.
func Set[T any](v T) Auto[T] { return Auto[T]{v, true} }

// Get returns the value and whether there is one.
func (a Auto[T]) Get() (T, bool) { return a.value, a.set }

// Or returns the value if there is one, and otherwise fallback.
func (a Auto[T]) Or(fallback T) T {
	if a.set {
		return a.value
	}
	return fallback
}

// optional and settable give reflection access to an [Auto] of any type.
type (
	optional interface{ reflectValue() (reflect.Value, bool) }
	settable interface{ markSet() reflect.Value }
)

func (a Auto[T]) reflectValue() (reflect.Value, bool) { return reflect.ValueOf(a.value), a.set }

func (a *Auto[T]) markSet() reflect.Value {
	a.set = true
	return reflect.ValueOf(&a.value).Elem()
}

// Bytes is an amount of memory, written as 4GiB or 500MB.
type Bytes int64

// byteUnits runs from the largest unit to the smallest.
var byteUnits = []struct {
	name string
	size Bytes
}{{"TiB", 1 << 40}, {"TB", 1e12}, {"GiB", 1 << 30}, {"GB", 1e9}, {"MiB", 1 << 20}, {"MB", 1e6}, {"KiB", 1 << 10}, {"kB", 1e3}, {"B", 1}}

// String is for people: it rounds, and counts in powers of 1024.
func (b Bytes) String() string {
	for _, unit := range byteUnits {
		if b >= unit.size && strings.Contains(unit.name, "i") {
			return strings.TrimSuffix(fmt.Sprintf("%.1f", float64(b)/float64(unit.size)), ".0") + unit.name
		}
	}
	return b.exact()
}

func (b Bytes) exact() string {
	for _, unit := range byteUnits {
		if b != 0 && b%unit.size == 0 {
			return fmt.Sprintf("%d%s", int64(b/unit.size), unit.name)
		}
	}
	return "0B"
}

const bytesPattern = `^([0-9]+(?:\.[0-9]+)?) *((?:[KkMmGgTt][Ii]?)?[Bb]?)$`

var bytesSyntax = regexp.MustCompile(bytesPattern)

// parseBytes also takes 4G and 4Gi for 4GiB, as Slurm and Kubernetes write it.
func parseBytes(text string) (Bytes, bool) {
	parts := bytesSyntax.FindStringSubmatch(text)
	if parts == nil {
		return 0, false
	}
	number, _ := strconv.ParseFloat(parts[1], 64) // too large a number gives +Inf
	for _, unit := range byteUnits {
		for _, ending := range []string{"", "B", "iB"} {
			if size := number * float64(unit.size); strings.EqualFold(parts[2]+ending, unit.name) && size < math.MaxInt64 {
				return Bytes(size), true
			}
		}
	}
	return 0, false
}
