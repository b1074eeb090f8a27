package nikon

import (
	"errors"
	"fmt"
	"strings"

	"fewview/formats/internal/text"
)

const (
	maxHeaderBytes = 4 << 20
	mainSection    = "xtekct"
)

// header is the keys of a .xtekct file. Reading a bad value records the first
// such fault in err, so that a run of reads needs one check.
type header struct {
	entries  map[string][]entry // by lower-case key
	sections map[string]bool
	notation text.Notation
	err      error
}

type entry struct {
	line  int
	value string
	main  bool // whether it is in [XTekCT]
}

// parseHeader reads INI text. A value runs to the end of its line, whatever it holds.
func parseHeader(content string) (*header, error) {
	h := &header{entries: map[string][]entry{}, sections: map[string]bool{}}
	section := ""
	for number, line := range text.Lines(content) {
		key, value, assigns := strings.Cut(line, "=")
		switch {
		case line[0] == ';' || line[0] == '#':
		case line[0] == '[' && strings.Contains(key, "]"):
			name, _, _ := strings.Cut(line[1:], "]")
			section = strings.ToLower(strings.TrimSpace(name))
			h.sections[section] = true
		case assigns:
			key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
			if len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
				value = value[1 : len(value)-1]
			}
			h.entries[key] = append(h.entries[key], entry{number, value, section == mainSection})
			if section == mainSection && !strings.Contains(key, "name") {
				h.notation.Observe(value)
			}
		case section == mainSection:
			return nil, fmt.Errorf("line %d, %s, is not Key=Value; mend or remove it", number, text.Quote(line))
		}
	}
	if !h.sections[mainSection] {
		return nil, errors.New("it has no [XTekCT] section; name the header that the scanner wrote")
	}
	return h, nil
}

func (h *header) failf(format string, args ...any) {
	if h.err == nil {
		h.err = fmt.Errorf(format, args...)
	}
}

// find returns a key's entry, from [XTekCT] if it is there.
func (h *header) find(key string) (found entry) {
	entries := h.entries[strings.ToLower(key)]
	for _, e := range entries {
		if found.line == 0 || e.main && !found.main {
			found = e
		}
	}
	for _, e := range entries {
		if e.main == found.main && e.value != found.value {
			h.failf("lines %d and %d give different values for %s; keep one", found.line, e.line, key)
		}
	}
	return found
}

func (h *header) text(key string) string { return h.find(key).value }

func (h *header) has(key string) bool { return h.text(key) != "" }

// optional returns a number, or fallback if it is absent or empty.
func (h *header) optional(key string, fallback float64) float64 {
	if !h.has(key) {
		return fallback
	}
	return h.number(key)
}

func (h *header) number(key string) float64 { return read(h, key, h.notation.Float) }

func (h *header) positive(key string) float64 {
	x := h.number(key)
	if x <= 0 {
		h.failf("line %d: %s is %g; it must be above 0", h.find(key).line, key, x)
	}
	return x
}

func (h *header) count(key string, most int) int {
	return read(h, key, func(s string) (int, error) { return h.notation.Count(s, most) })
}

// read parses a key that must be there.
func read[T any](h *header, key string, parse func(string) (T, error)) T {
	e := h.find(key)
	value, err := parse(e.value)
	if e.value == "" {
		h.failf("it gives no %s; add it, or copy the file again if it is cut short", key)
	} else if err != nil {
		h.failf("line %d: %s: %w", e.line, key, err)
	}
	return value
}
