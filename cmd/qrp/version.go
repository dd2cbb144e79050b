package main

import (
	"fmt"
	"io"

	"qrp.example/qrp/internal/version"
	"qrp.example/qrp/storage"
)

type versionCommand struct{}

func (*versionCommand) Run(g *globals) error {
	build := struct {
		version.Build
		Schema int64 `json:"schema"`
	}{version.Current(), storage.LatestSchema()}
	return g.print(build, func(w io.Writer) {
		fmt.Fprintf(w, "qrp %s\n", build.Version)
		if build.Commit != "" {
			fmt.Fprintf(w, "commit %s\n", build.Commit)
		}
		fmt.Fprintf(w, "database schema %d, built with %s for %s\n", build.Schema, build.Go, build.Platform)
	})
}
