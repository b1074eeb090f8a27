package xla

// tuneProcess runs once, before any plugin is loaded.
func tuneProcess() {}
