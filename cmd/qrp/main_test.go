package main

import (
	"os"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// Scripts run this test binary under the name qrp.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"qrp": func() { os.Exit(run(os.Args[1:])) }})
}
