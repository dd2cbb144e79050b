//go:build unix

package limit

import (
	"math"
	"syscall"
)

// reservedFiles are for the database, the listeners and calls to sites.
const reservedFiles = 200

// FitFiles lowers a number of connections to what the process may open.
func FitFiles(connections int) int {
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) != nil {
		return connections
	}
	allowed := int(min(files.Cur, math.MaxInt32))
	return min(connections, max(allowed-reservedFiles, allowed/2))
}
