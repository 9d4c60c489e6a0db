// Package compat holds only tests. They check that the programs still give the pinned results, and that
// whatever a release offered its users is still there.
//
// They use the built programs and import nothing under internal/, so they stay as they are when code moves.
package compat
