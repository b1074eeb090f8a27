// Package ini reads scanners' headers of [Section] and Key=Value lines.
package ini

import (
	"fmt"
	"slices"
	"strings"

	"fewview/formats/internal/text"
)

// MaxBytes limits a header.
const MaxBytes = 4 << 20

// File is a header's keys. Reading a bad value records the first such fault, so
// that a run of reads needs one check of [File.Err].
type File struct {
	entries  map[string][]entry // by folded key
	sections map[string]*section
	used     []string
	err      error
}

type section struct {
	notation text.Notation
	stray    error // the first line that is not Key=Value
}

type entry struct {
	line           int
	section, value string
}

// fold gives the form in which names are compared.
func fold(name string) string { return strings.ToLower(strings.Join(strings.Fields(name), " ")) }

// Parse reads INI text. A value runs to the end of its line, whatever it holds.
func Parse(content string) *File {
	f := &File{entries: map[string][]entry{}, sections: map[string]*section{"": {}}}
	name := ""
	for number, line := range text.Lines(content) {
		key, value, assigns := strings.Cut(line, "=")
		switch current := f.sections[name]; {
		case line[0] == ';' || line[0] == '#':
		case line[0] == '[' && strings.Contains(key, "]"):
			name, _, _ = strings.Cut(line[1:], "]")
			name = fold(name)
			if f.sections[name] == nil {
				f.sections[name] = &section{}
			}
		case assigns:
			key, value = fold(key), strings.TrimSpace(value)
			if len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
				value = value[1 : len(value)-1]
			}
			f.entries[key] = append(f.entries[key], entry{number, name, value})
			if !strings.Contains(key, "name") {
				current.notation.Observe(value)
			}
		case current.stray == nil:
			current.stray = fmt.Errorf("line %d, %s, is not Key=Value; correct or remove it", number, text.Quote(line))
		}
	}
	return f
}

// Has reports whether the file has a section.
func (f *File) Has(section string) bool { return f.sections[fold(section)] != nil }

// Failf records a fault, unless there is one already.
func (f *File) Failf(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

// Err is the first fault.
func (f *File) Err() error { return f.err }

// Used lists the keys that were read and had a value, each as "key = value".
func (f *File) Used() []string { return f.used }

// Section reads the keys of one section, which need not be there.
type Section struct {
	section
	file     *File
	name     string
	anywhere bool
}

// Section returns the section with the given name, in any letter case.
func (f *File) Section(name string) Section {
	s := Section{file: f, name: name}
	if found := f.sections[fold(name)]; found != nil {
		s.section = *found
	}
	return s
}

// OrElsewhere returns a section that looks in all the others for a key that it lacks.
func (s Section) OrElsewhere() Section {
	s.anywhere = true
	return s
}

// Stray returns the fault of the section's first line that is not Key=Value, if any.
func (s Section) Stray() error { return s.stray }

// candidates lists the entries of a key.
func (s Section) candidates(key string) []entry {
	all, name := s.file.entries[fold(key)], fold(s.name)
	own := slices.DeleteFunc(slices.Clone(all), func(e entry) bool { return e.section != name })
	if len(own) == 0 && s.anywhere {
		return all
	}
	return own
}

// label names a key as the user can find it.
func (s Section) label(key string) string {
	if s.anywhere {
		return key
	}
	return "[" + s.name + "] " + key
}

func (s Section) use(key string, e entry) entry {
	if used := s.label(key) + " = " + e.value; e.value != "" && !slices.Contains(s.file.used, used) {
		s.file.used = append(s.file.used, used)
	}
	return e
}

func (s Section) find(key string) entry {
	entries := s.candidates(key)
	if len(entries) == 0 {
		return entry{}
	}
	for _, e := range entries {
		if e.value != entries[0].value {
			s.file.Failf("lines %d and %d give different values for %s; keep one", entries[0].line, e.line, s.label(key))
			break
		}
	}
	return s.use(key, entries[0])
}

// Lookup returns a key's value, and whether the key is there, even with no value.
func (s Section) Lookup(key string) (string, bool) {
	e := s.find(key)
	return e.value, e.line > 0
}

// Text returns a key's value, or "".
func (s Section) Text(key string) string { return s.find(key).value }

// Gives reports whether a key has a value.
func (s Section) Gives(key string) bool { return s.Text(key) != "" }

// Hint returns the last value of a key that nothing depends on, if that is a number.
func (s Section) Hint(key string) (float64, bool) {
	entries := s.candidates(key)
	if len(entries) == 0 {
		return 0, false
	}
	x, err := s.notation.Float(s.use(key, entries[len(entries)-1]).value)
	return x, err == nil
}

// Optional returns a number, or fallback if it is absent or empty.
func (s Section) Optional(key string, fallback float64) float64 {
	if !s.Gives(key) {
		return fallback
	}
	return s.Number(key)
}

// Number returns a number that must be there.
func (s Section) Number(key string) float64 { return read(s, key, s.notation.Float) }

// Positive returns a number that must be there, and above zero.
func (s Section) Positive(key string) float64 {
	x := s.Number(key)
	if x <= 0 {
		s.file.Failf("line %d: %s is %g; it must be above 0", s.find(key).line, s.label(key), x)
	}
	return x
}

// Count returns a whole number from 1 to most that must be there.
func (s Section) Count(key string, most int) int {
	return read(s, key, func(value string) (int, error) { return s.notation.Count(value, most) })
}

func read[T any](s Section, key string, parse func(string) (T, error)) T {
	e := s.find(key)
	value, err := parse(e.value)
	if e.value == "" {
		s.file.Failf("it gives no %s; add it, or copy the file again if it is cut short", s.label(key))
	} else if err != nil {
		s.file.Failf("line %d: %s: %w", e.line, s.label(key), err)
	}
	return value
}
