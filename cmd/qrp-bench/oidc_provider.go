package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
)

func (c *costsCommand) reportOIDCProvider(ctx context.Context, s *settings) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	peer := newSite(address)
	command := exec.Command("node", c.Peer, peer.issuer, clientID, peer.secret, redirectURI)
	command.Env = append(os.Environ(), "NODE_ENV=production")
	node, err := startProcess(ctx, command, address, "/keys")
	if err != nil {
		return err
	}
	defer node.stop()
	return c.reportPeer(ctx, s, subject{name: "oidc-provider, in memory", node: node, site: peer}, peer.signInByRedirects)
}

// signInByRedirects follows them to the site. The script's sign-in step admits whom login_hint names.
func (s *site) signInByRedirects(ctx context.Context, u *user) (tokens, error) {
	a := s.newAttempt()
	next := request{url: a.url + "&login_hint=" + u.id}
	for range 5 {
		redirect, err := expect(ctx, http.StatusSeeOther, next)
		if err != nil {
			return tokens{}, err
		}
		location, err := redirect.Location()
		if err != nil || !strings.HasPrefix(location.String(), s.issuer+"/") {
			return s.finish(ctx, a, redirect, u.id)
		}
		next.url, next.cookies = location.String(), append(next.cookies, redirect.Cookies()...)
	}
	return tokens{}, fmt.Errorf("too many redirects, to %s", next.url)
}
