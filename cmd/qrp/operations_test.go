package main

import (
	"os"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/rogpeppe/go-internal/testscript"
)

func TestOperationsScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/operations", RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

func TestEverySettingOfServeIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/deployment.md")
	if err != nil {
		t.Fatal(err)
	}
	var serve struct {
		globals
		Serve serveCommand `embed:""`
	}
	for _, flag := range kong.Must(&serve).Model.Flags {
		if flag.Name == "help" || flag.Name == "json" {
			continue
		}
		if len(flag.Envs) != 1 || !strings.Contains(string(page), "| `--"+flag.Name+"` | `"+flag.Envs[0]+"` |") {
			t.Errorf("--%s and its variable %v are not in the table of docs/deployment.md", flag.Name, flag.Envs)
		}
	}
}
