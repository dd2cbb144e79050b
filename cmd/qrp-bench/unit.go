package main

// The CPU time of one RSA-2048 signature is the unit that lets machines be compared. It is timed during the load that
// it is compared with, since a shared machine's speed drifts by the second, and busy cores slow each other down.

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"time"
)

// The samples take about 3% of one core.
const (
	signingPause     = 150 * time.Millisecond
	signaturesInTurn = 3
)

var signingKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// timeSignatures signs now and then until stop, which returns the mean cost.
func timeSignatures() (stop func() (time.Duration, error), err error) {
	key, err := signingKey()
	if err != nil {
		return nil, err
	}
	stopped := make(chan struct{})
	var signing sync.WaitGroup
	var mean time.Duration
	var failure error
	signing.Go(func() { mean, failure = signUntil(stopped, key) })
	return func() (time.Duration, error) {
		close(stopped)
		signing.Wait()
		return mean, failure
	}, nil
}

func signUntil(stopped <-chan struct{}, key *rsa.PrivateKey) (mean time.Duration, _ error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	time.Sleep(time.Millisecond) // the kernel brings a thread's time up to date when it sleeps
	before, beforeErr := threadTime()
	for signed := signaturesInTurn; ; signed += signaturesInTurn {
		for range signaturesInTurn {
			if _, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, make([]byte, 32)); err != nil {
				return 0, err
			}
		}
		select {
		case <-time.After(signingPause):
		case <-stopped:
			after, afterErr := threadTime()
			return (after - before) / time.Duration(signed), errors.Join(beforeErr, afterErr)
		}
	}
}

func threadTime() (spent time.Duration, err error) {
	content, err := os.ReadFile("/proc/thread-self/schedstat")
	if err == nil {
		_, err = fmt.Sscan(string(content), &spent)
	}
	return spent, err
}
