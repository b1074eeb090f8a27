//go:build !amd64 || purego

package kernel

// Fastest returns the fastest set that this processor can run.
func Fastest() *Set { return Go }
