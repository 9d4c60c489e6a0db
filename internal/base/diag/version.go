package diag

import "runtime/debug"

// stamp is set by the Makefile.
var stamp string

// Version returns the stamp, or else what Go knows of the build.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); stamp == "" && ok {
		return info.Main.Version
	}
	return stamp
}
