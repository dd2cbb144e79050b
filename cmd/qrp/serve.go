package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"qrp.example/qrp/internal/issuer"
	"qrp.example/qrp/internal/server"
	"qrp.example/qrp/login"
	"qrp.example/qrp/storage"
)

type serveCommand struct {
	Listen             string        `env:"QRP_LISTEN" default:"127.0.0.1:8080" help:"The address to listen on."`
	Demo               bool          `env:"QRP_DEMO" help:"Serve a demo site at /demo/, and guide a first try."`
	ChallengeTTL       time.Duration `env:"QRP_CHALLENGE_TTL" default:"5m" help:"How long a QR challenge lasts."`
	RateLimit          string        `env:"QRP_RATE_LIMIT" enum:"on,off" default:"on" help:"Limit requests by address. The limits on guesses always hold."`
	PincodeBudget      int           `env:"QRP_PINCODE_BUDGET" default:"300" help:"Wrong six-digit codes that the server takes in 30 days."`
	MaxPending         int64         `env:"QRP_MAX_PENDING" default:"100000" help:"The most sign-ins that may be under way."`
	Registration       string        `env:"QRP_REGISTRATION" enum:"invite,open,approval" default:"invite" help:"Who may make an account: invite, open or approval."`
	ClientRegistration string        `env:"QRP_CLIENT_REGISTRATION" enum:"off,token,open" default:"off" help:"Dynamic client registration: off, token or open."`
	AuditRetention     time.Duration `env:"QRP_AUDIT_RETENTION" default:"2160h" help:"How long the audit log is kept; 0 keeps it all."`
	KeyRotation        time.Duration `env:"QRP_KEY_ROTATION" default:"2160h" help:"The age at which a signing key is replaced; 0 for never."`
	Apply              string        `env:"QRP_APPLY" placeholder:"FILE" help:"Make clients and groups match this YAML file before serving."`
}

func (c *serveCommand) Validate() error {
	switch {
	case c.ChallengeTTL < time.Second || c.ChallengeTTL > 30*time.Minute:
		return errors.New("--challenge-ttl must be between 1s and 30m")
	case c.PincodeBudget < 1 || c.MaxPending < 1:
		return errors.New("--pincode-budget and --max-pending must be 1 or more")
	case c.AuditRetention < 0 || c.KeyRotation < 0:
		return errors.New("--audit-retention and --key-rotation can't be negative")
	}
	return nil
}

func (c *serveCommand) Run(ctx context.Context, g *globals) error {
	listener, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	at, err := issuer.Parse(cmp.Or(g.Issuer, fmt.Sprintf("http://localhost:%d", listener.Addr().(*net.TCPAddr).Port)))
	if err != nil {
		return err
	}
	store, err := g.openStore(ctx)
	if err != nil {
		return err
	}
	defer store.Close()
	if err := store.SetSetting(ctx, storage.SettingIssuer, at.String()); err != nil {
		return err
	}
	node, err := server.New(ctx, server.Config{
		Store: store, Issuer: at, Demo: c.Demo, ClientRegistration: c.ClientRegistration,
		Login: login.Options{
			ChallengeTTL: c.ChallengeTTL, PincodeBudget: c.PincodeBudget, MaxPending: c.MaxPending, Registration: c.Registration,
		},
		Upkeep: server.Upkeep{AuditRetention: c.AuditRetention, KeyRotation: c.KeyRotation},
	})
	if err != nil {
		return err
	}
	if c.Apply != "" {
		if err := applyAtStart(ctx, node.Admin, c.Apply, slog.Default()); err != nil {
			return err
		}
	}
	if !node.HasDecoder {
		slog.Warn("this build has no QR decoder, so the phone app's own scanner works in few browsers; build with make to include it")
	}
	slog.Info("serving", "issuer", at.String(), "listen", listener.Addr().String())
	if err := welcome(ctx, g, store, node.Admin, at, c.Demo); err != nil {
		return err
	}

	var jobs sync.WaitGroup
	defer jobs.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	jobs.Go(func() { node.RunJobs(ctx) })
	httpServer := &http.Server{Handler: node, ReadHeaderTimeout: 10 * time.Second}
	jobs.Go(func() {
		<-ctx.Done()
		node.Drain()
		_ = httpServer.Shutdown(context.Background())
	})
	if err := httpServer.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
