//go:build !unix

package limit

// FitFiles returns connections, since this system has no limit on open files to ask for.
func FitFiles(connections int) int { return connections }
