//go:build slurm

package main

import "testing"

// It needs a running Slurm: see make test-slurm.
func TestSlurm(t *testing.T) { runScripts(t, "testdata/slurm", "SLURM_CONF") }

// These run after those, one of which kills a task.
func TestSlurmOptions(t *testing.T) { runScripts(t, "testdata/slurm-options", "SLURM_CONF") }
