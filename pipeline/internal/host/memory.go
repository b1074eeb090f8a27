// Package host says how much memory and disk the process may use.
package host

import (
	"io/fs"
	"runtime/debug"
	"strconv"
	"strings"

	"fewview/customops/xla"
)

// Trim returns freed memory, Go's and XLA's, to the system. Neither can use the other's.
func Trim() {
	debug.FreeOSMemory()
	xla.ReturnFreedMemory()
}

// field reads the first number, as bytes, on the first line of a file that starts with key.
func field(root fs.FS, name, key string) (int64, bool) {
	text, _ := fs.ReadFile(root, name) // a missing file has no such line
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, key); ok {
			number, unit, _ := strings.Cut(strings.TrimSpace(rest), " ")
			value, err := strconv.ParseInt(number, 10, 64)
			if unit == "kB" {
				value <<= 10
			}
			return value, err == nil
		}
	}
	return 0, false
}
