package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

// Error is a mistake in a file or a setting, which the user can correct.
type Error struct {
	File    string // empty unless the fault is in a file
	Line    int    // from 1, or 0 if unknown
	Key     string // dotted; empty if the fault is not one key's
	Problem string
}

func (e *Error) Error() string {
	var message strings.Builder
	switch {
	case e.File != "" && e.Line > 0:
		fmt.Fprintf(&message, "%s:%d: ", e.File, e.Line)
	case e.File != "":
		message.WriteString(e.File + ": ")
	}
	if e.Key != "" {
		message.WriteString(e.Key + ": ")
	}
	return message.String() + e.Problem
}

func errorf(key, format string, args ...any) error {
	return &Error{Key: key, Problem: fmt.Sprintf(format, args...)}
}

// locate says where an [*Error] was found, unless that is known already.
func locate(err error, file string, line int) error {
	if e, ok := errors.AsType[*Error](err); ok && e.File == "" {
		e.File = file
		e.Line = cmp.Or(e.Line, line)
	}
	return err
}

// clip keeps what a user wrote short enough to quote.
func clip(text string) string {
	const most = 60
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return text
}

// nearest returns the choice of which word is most likely a misspelling, or "".
func nearest(word string, choices []string) string {
	word = strings.ToLower(strings.TrimSpace(clip(word)))
	best, least := "", max(len(word)/3, 1)+1
	for _, choice := range choices {
		if d := editDistance(word, choice); d < least {
			best, least = choice, d
		}
	}
	return best
}

// editDistance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-2][j-2])
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
