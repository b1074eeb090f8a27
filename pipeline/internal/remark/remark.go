// Package remark holds what a stage has to say beside its result.
package remark

import (
	"fmt"
	"slices"

	"fewview/ct"
)

// A level says who sees a remark.
type level int

const (
	logged level = iota // only the log
	listed              // the result's notes
	noted               // both
	warned              // the log, and the result's warnings
)

type remark struct {
	level   level
	text    string
	finding *ct.Finding
}

// subject is the same for remarks that repeat each other. A poor fit is reported once, whatever its figures.
func (r remark) subject() string {
	if r.finding != nil && r.finding.Fault == ct.FaultPoorFit {
		return string(ct.FaultPoorFit)
	}
	return r.text
}

// A List holds remarks in order. One that is repeated is told once, and a warning is listed once.
type List []remark

// Add appends other lists. It never writes into the memory of a copy.
func (l *List) Add(others ...List) { *l = slices.Concat(*l, slices.Concat(others...)) }

func (l *List) add(level level, texts ...string) {
	for _, text := range texts {
		if text != "" {
			l.Add(List{{level: level, text: text}})
		}
	}
}

// Logf adds a line that is only for the log.
func (l *List) Logf(format string, args ...any) { l.add(logged, fmt.Sprintf(format, args...)) }

// Note adds a harmless fact about the job, unless it is empty.
func (l *List) Note(text string) { l.add(noted, text) }

// NoteQuietly adds harmless facts that the log leaves out.
func (l *List) NoteQuietly(texts ...string) { l.add(listed, texts...) }

// Warn adds the warnings that are not empty.
func (l *List) Warn(texts ...string) { l.add(warned, texts...) }

// Warnf adds a warning.
func (l *List) Warnf(format string, args ...any) { l.Warn(fmt.Sprintf(format, args...)) }

// Found adds findings, each with its message as a warning or a note.
func (l *List) Found(findings ...ct.Finding) {
	for _, f := range findings {
		r := remark{listed, f.Message, &f}
		if f.Outcome == ct.Warned {
			r.level = warned
		}
		l.Add(List{r})
	}
}

// About starts each remark with the name of what it is about.
func (l List) About(name string) (named List) {
	for _, r := range l {
		r.text = name + ": " + r.text
		if r.finding != nil {
			r.finding = new(*r.finding)
			r.finding.Message = r.text
		}
		named = append(named, r)
	}
	return named
}

// Warnings keeps only the text of the warnings. It suits a scan that will be
// reported again, when reading more of it has brought its findings up to date.
func (l List) Warnings() (warnings List) {
	for _, r := range l {
		if r.level == warned {
			warnings.Warn(r.text)
		}
	}
	return warnings
}

// Sort returns the lists of a result. warnings is never nil.
func (l List) Sort() (warnings, notes []string, findings []ct.Finding) {
	warnings = []string{}
	seen := map[string]bool{}
	for _, r := range l {
		repeated := seen[r.subject()]
		seen[r.subject()] = true
		if r.finding != nil && (!repeated || r.subject() == r.text) {
			findings = append(findings, *r.finding)
		}
		switch {
		case r.level == logged, repeated && r.level != listed: // two scans of one name may have the same note
		case r.level == warned:
			warnings = append(warnings, r.text)
		default:
			notes = append(notes, r.text)
		}
	}
	return warnings, notes, findings
}
