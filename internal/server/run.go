package server

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"qrp.example/qrp/internal/limit"
)

const (
	// maxHeaderBytes includes the URL.
	maxHeaderBytes = 64 << 10
	headerTimeout  = 10 * time.Second
	readTimeout    = 30 * time.Second
	// writeTimeout outlasts a long poll. An admin's import and export move their own deadlines.
	writeTimeout = time.Minute
	// idleTimeout outlasts those of common proxies, which should be the ones to hang up.
	idleTimeout      = 2 * time.Minute
	maxStreams       = 100
	firstRequestWait = time.Second
	stopTimeout      = 20 * time.Second
)

// A Port is a listener and what it serves.
type Port struct {
	Listener net.Listener
	Handler  http.Handler
	// TLS is nil for plain http.
	TLS *tls.Config
	// Private ports are the operator's: no flood can fill them, and their answers may take any time.
	Private bool
}

// Run serves the ports and does the background work until ctx ends. Then it reports itself unready, goes on serving
// for stopDelay so that a load balancer can notice, and finishes the requests that are under way.
func (s *Server) Run(ctx context.Context, ports []Port, stopDelay time.Duration) (err error) {
	var running sync.WaitGroup
	defer running.Wait()
	jobs, stopJobs := context.WithCancel(context.WithoutCancel(ctx))
	defer stopJobs()
	running.Go(func() { s.RunJobs(jobs) })
	running.Go(func() { boundGarbage(jobs) })

	connections := limit.NewConnections(s.front.connections, s.front.Proxies.Trust)
	failed := make(chan error, len(ports))
	var servers []*http.Server
	for _, port := range ports {
		server := newHTTPServer(port, connections)
		servers = append(servers, server)
		running.Go(func() {
			if port.TLS != nil {
				failed <- server.ServeTLS(port.Listener, "", "")
			} else {
				failed <- server.Serve(port.Listener)
			}
		})
	}
	select {
	case err = <-failed:
	case <-ctx.Done():
		slog.Info("stopping")
		s.health.stopping.Store(true)
		time.Sleep(stopDelay)
	}
	// Shutdown drops a connection whose first request it hasn't read yet, and a proxy won't repeat a POST.
	for _, port := range ports {
		_ = port.Listener.Close()
	}
	for deadline := time.Now().Add(firstRequestWait); time.Now().Before(deadline); {
		settled := !connections.AnyUnused()
		if time.Sleep(10 * time.Millisecond); settled {
			break
		}
	}
	s.Drain()
	shutDown(servers)
	return err
}

func newHTTPServer(port Port, connections *limit.Connections) *http.Server {
	server := &http.Server{
		Handler: port.Handler, TLSConfig: port.TLS, MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, IdleTimeout: idleTimeout,
		HTTP2: &http.HTTP2Config{MaxConcurrentStreams: maxStreams, WriteByteTimeout: writeTimeout},
		// Nearly all of it is strangers' broken handshakes.
		ErrorLog: slog.NewLogLogger(slog.Default().Handler(), slog.LevelDebug),
	}
	if !port.Private {
		server.WriteTimeout, server.ConnState = writeTimeout, connections.Track
		server.RegisterOnShutdown(connections.CloseUnused)
	}
	return server
}

func shutDown(servers []*http.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	var stopping sync.WaitGroup
	defer stopping.Wait()
	for _, server := range servers {
		stopping.Go(func() {
			if errors.Is(server.Shutdown(ctx), context.DeadlineExceeded) {
				slog.Warn("cutting off the requests that are still under way", "after", stopTimeout)
				_ = server.Close()
			}
		})
	}
}
