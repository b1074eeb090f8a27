// Package text reads text files and numbers as scanners, editors and
// spreadsheets save them.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"fewview/formats/internal/input"
)

// Parse gives parse the decoded text of a file of at most limit bytes, and
// names the file in any error.
func Parse[T any](path string, limit int64, parse func(string) (T, error)) (T, error) {
	return input.Parse(path, func(r *io.SectionReader) (zero T, err error) {
		data, err := input.ReadAll(r, limit)
		if err != nil {
			return zero, err
		}
		decoded, err := Decode(data)
		if err != nil {
			return zero, err
		}
		return parse(decoded)
	})
}

var plain = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "")

// Decode turns UTF-8, UTF-16, UTF-32 or Windows-1252 into UTF-8 with \n line ends.
func Decode(data []byte) (string, error) {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	from := unicode.UTF8
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		from = utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), starts("\x00"):
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case !utf8.Valid(data):
		from = charmap.Windows1252
		data = bytes.TrimPrefix(data, []byte("\ufeff"))
	}
	decoded, err := from.NewDecoder().Bytes(data)
	decoded = bytes.TrimRight(decoded, "\x00\x1a") // padding, and the Ctrl-Z that ends a DOS file
	if err != nil || bytes.IndexByte(decoded, 0) >= 0 {
		return "", errors.New("it is not a text file; check that it is the right one, and save it as plain UTF-8 text")
	}
	return plain.Replace(string(decoded)), nil
}

// Lines yields the lines that are not blank, trimmed, with their numbers from 1.
func Lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			line = strings.TrimSpace(line)
			if line != "" && !yield(number, line) {
				return
			}
		}
	}
}

// Quote shows the start of what a user wrote.
func Quote(s string) string {
	const most = 60
	if utf8.RuneCountInString(s) > most {
		return fmt.Sprintf("%.*q…", most, s)
	}
	return fmt.Sprintf("%q", s)
}
