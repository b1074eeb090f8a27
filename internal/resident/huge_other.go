//go:build !linux

package resident

// PreferHugePages does nothing on this system.
func PreferHugePages([]byte) {}
