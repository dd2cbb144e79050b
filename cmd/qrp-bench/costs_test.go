package main

import (
	"os"
	"runtime"
	"testing"
	"time"
)

// The driver checks every answer, so this fails if it and the server have drifted apart. No figure is judged.
func TestTheDriverGetsThroughEveryOperation(t *testing.T) {
	binary := os.Getenv("QRP_BIN")
	if binary == "" || runtime.GOOS != "linux" {
		t.Skip("this needs Linux and QRP_BIN: run `make test`")
	}
	s := &settings{QRP: binary, Engines: []string{"sqlite"}, Clients: 1, Duration: time.Millisecond, Rounds: 1}
	if err := new(costsCommand).Run(t.Context(), s); err != nil {
		t.Fatal(err)
	}
}
