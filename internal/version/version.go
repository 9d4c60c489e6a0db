// Package version says which build this is.
package version

import "runtime/debug"

// stamp is set by the Makefile.
var stamp string

// Current returns the stamp, or else what Go knows of the build.
func Current() string {
	if info, ok := debug.ReadBuildInfo(); stamp == "" && ok {
		return info.Main.Version
	}
	return stamp
}
