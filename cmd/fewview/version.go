package main

import "runtime/debug"

// version is set by the Makefile.
var version string

// sourceVersion is for a build without Git information: one from a source archive,
// or with -buildvcs=false. Raise it after each release.
const sourceVersion = "v0.2.0-dev"

func programVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return sourceVersion
}
