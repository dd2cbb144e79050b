//go:build unix

package limit

import "syscall"

// reservedFiles are for the database, the listeners and calls to sites.
const reservedFiles = 200

// FitFiles lowers a number of connections to what the process may open.
func FitFiles(connections int) int {
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) != nil || uint64(files.Cur) >= uint64(connections+reservedFiles) {
		return connections
	}
	return min(connections, max(int(files.Cur)-reservedFiles, int(files.Cur)/2))
}
