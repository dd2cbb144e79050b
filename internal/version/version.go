// Package version says which build of QRP this is.
package version

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"strings"
)

// release is set by `make dist`.
var release string

// A Build describes the running binary.
type Build struct {
	Version string `json:"version"`
	// Commit is empty for a build from outside a git checkout.
	Commit   string `json:"commit"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// Current reads what the linker and the go command recorded.
func Current() Build {
	b := Build{Version: release, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		if module, tagged := strings.CutPrefix(info.Main.Version, "v"); tagged {
			b.Version = cmp.Or(b.Version, module)
		}
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				b.Commit = setting.Value
			}
		}
	}
	b.Version = cmp.Or(b.Version, "development")
	return b
}
