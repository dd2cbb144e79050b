package provider

// Back-channel logouts wait in the database, queued by the transaction that ended the session. Each site is served
// by itself, so that a slow one delays no other, and is tried again for about a day.

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"qrp.example/qrp/internal/outbound"
	"qrp.example/qrp/internal/secret"
	"qrp.example/qrp/storage"
)

const (
	logoutPollInterval = 250 * time.Millisecond
	logoutsAtOnce      = 8
	logoutLease        = 2 * outbound.Timeout
	maxLogoutAttempts  = 36
	maxLogoutPause     = time.Hour
	logoutTokenLife    = 2 * time.Minute
)

// DeliverLogouts sends queued logouts until ctx ends. Any number of nodes may run it.
func (p *Provider) DeliverLogouts(ctx context.Context) {
	var sites sync.WaitGroup
	defer sites.Wait()
	ticker := time.NewTicker(logoutPollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		owed, _ := p.store.ClientsOwedLogouts(ctx) // an outage shows in the requests' log; the next round tries again
		for _, clientID := range owed {
			if _, busy := p.delivering.LoadOrStore(clientID, true); !busy {
				sites.Go(func() {
					defer p.delivering.Delete(clientID)
					p.deliverTo(ctx, clientID)
				})
			}
		}
	}
}

func (p *Provider) deliverTo(ctx context.Context, clientID string) {
	for ctx.Err() == nil {
		claimed, err := p.store.ClaimLogouts(ctx, clientID, logoutsAtOnce, logoutLease)
		if err != nil || len(claimed) == 0 {
			return
		}
		var calls sync.WaitGroup
		for _, l := range claimed {
			calls.Go(func() {
				if err := p.deliver(ctx, l); err != nil {
					slog.ErrorContext(ctx, "a logout stays queued", "client", clientID, "error", err)
				}
			})
		}
		calls.Wait()
	}
}

// deliver makes one attempt and records how it went. If that fails too, the lease brings the logout back.
func (p *Provider) deliver(ctx context.Context, l storage.Logout) error {
	client, err := p.store.Client(ctx, l.ClientID)
	if errors.Is(err, storage.ErrNotFound) || (err == nil && client.BackchannelLogoutURI == "") {
		return p.store.FinishLogout(ctx, l)
	} else if err != nil {
		return err
	}
	failure := p.postLogout(ctx, client, l)
	if failure == nil {
		return p.store.FinishLogout(ctx, l)
	}
	if ctx.Err() != nil {
		return p.store.PostponeLogout(ctx, l, p.store.Now()) // this node is stopping, which isn't the site's fault
	}
	return p.store.Atomically(ctx, func(ctx context.Context) error {
		event := storage.Event{
			Action: "logout.failed", Failed: true, Actor: "server", ClientID: client.ID, Site: client.DisplayName(),
			Detail: failure.Error(),
		}
		if l.Attempts >= maxLogoutAttempts {
			event.Action = "logout.abandoned"
			return errors.Join(p.store.Audit(ctx, event), p.store.FinishLogout(ctx, l))
		}
		if l.Attempts == 1 {
			if err := p.store.Audit(ctx, event); err != nil {
				return err
			}
		}
		return p.store.PostponeLogout(ctx, l, p.store.Now().Add(min(time.Second<<min(l.Attempts-1, 20), maxLogoutPause)))
	})
}

func (p *Provider) postLogout(ctx context.Context, client *storage.Client, l storage.Logout) error {
	now := p.store.Now()
	token, err := p.sign(ctx, client, typeLogoutToken, map[string]any{
		"aud": client.ID, "sub": p.publicID(client, l.UserID), "sid": p.publicID(client, l.SessionID),
		"iat": now.Unix(), "exp": now.Add(logoutTokenLife).Unix(), "jti": secret.ID(),
		"events": map[string]struct{}{"http://schemas.openid.net/event/backchannel-logout": {}},
	})
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, client.BackchannelLogoutURI,
		strings.NewReader(url.Values{"logout_token": {token}}.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := p.httpFor(client).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the site answered with status %d", response.StatusCode)
	}
	return nil
}
