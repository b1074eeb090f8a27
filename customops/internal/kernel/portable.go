//go:build !amd64 || purego

package kernel

// Runnable returns the sets that this processor can run, slowest first.
func Runnable() []*Set { return []*Set{Go} }
