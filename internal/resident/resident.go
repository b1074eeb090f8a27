// Package resident measures the memory that the process has used, and advises the system on it.
package resident

import (
	"fmt"
	"os"
	"strings"
)

// Peak is the most bytes that the process has had resident, or zero if that is unknown.
// The figure of getrusage would not do, since it starts at that of the parent.
func Peak() int64 {
	status, _ := os.ReadFile("/proc/self/status") // only Linux has it
	_, figure, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int64
	_, _ = fmt.Sscan(figure, &kibibytes) // an error leaves zero
	return kibibytes << 10
}
