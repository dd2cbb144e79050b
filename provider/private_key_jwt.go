package provider

// With private_key_jwt (RFC 7523) a client proves itself by a short-lived JWT, good once, and for this server alone.

import (
	"context"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"qrp.example/qrp/internal/web"
	"qrp.example/qrp/storage"
)

const (
	clockSkew        = 30 * time.Second
	maxAssertionLife = time.Hour

	keySetLife = 5 * time.Minute
	// keySetPause bounds how often strangers' requests can make QRP fetch a client's keys.
	keySetPause = 10 * time.Second
	maxKeySets  = 1000
	maxKeys     = 20
)

// clientAlgorithms are those with which clients may sign.
var clientAlgorithms = []jose.SignatureAlgorithm{jose.ES256, jose.ES384, jose.ES512, jose.RS256, jose.PS256, jose.EdDSA}

// soundKey refuses private keys, weak RSA keys, and those so large that checking them is a burden.
func soundKey(key *jose.JSONWebKey) bool {
	if public, ok := key.Key.(*rsa.PublicKey); ok {
		return public.N.BitLen() >= 2048 && public.N.BitLen() <= 8192
	}
	return key.IsPublic()
}

// assertedClient is whom an assertion claims to be from, unchecked.
func assertedClient(assertion string) string {
	var claims jwt.Claims
	if token, err := jwt.ParseSigned(assertion, clientAlgorithms); err == nil {
		_ = token.UnsafeClaimsWithoutVerification(&claims) // no claims name no client
	}
	return claims.Subject
}

func (p *Provider) checkAssertion(r *http.Request, client *storage.Client, assertion string) error {
	token, err := jwt.ParseSigned(assertion, clientAlgorithms)
	if err != nil {
		return errBadCredentials("client_assertion is not a JWT with a supported alg")
	}
	var claims jwt.Claims
	if err := p.withClientKey(r.Context(), client, func(key jose.JSONWebKey) bool {
		kid := token.Headers[0].KeyID
		return soundKey(&key) && key.Use != "enc" && (kid == "" || key.KeyID == "" || kid == key.KeyID) &&
			token.Claims(key.Key, &claims) == nil
	}); err != nil {
		return errBadCredentials(err.Error())
	}
	now := p.store.Now()
	ours := []string{p.issuer.String(), p.issuer.URL(routeToken), p.issuer.URL(r.URL.Path)}
	switch {
	case claims.ID == "" || claims.Expiry == nil:
		return errBadCredentials("client_assertion needs jti and exp")
	case len(claims.Audience) == 0 || !subset(claims.Audience, ours):
		return errBadCredentials("the aud of client_assertion must be the issuer or this endpoint, and nothing else")
	case claims.Expiry.Time().After(now.Add(maxAssertionLife + clockSkew)):
		return errBadCredentials("client_assertion expires more than an hour from now")
	case claims.ValidateWithLeeway(jwt.Expected{Issuer: client.ID, Subject: client.ID, Time: now}, clockSkew) != nil:
		return errBadCredentials("client_assertion has expired or is not yet valid, or its iss or sub is not the client")
	}
	err = p.store.PutTicket(r.Context(), storage.Ticket{Kind: "assertion " + client.ID, Value: claims.ID}, nil,
		claims.Expiry.Time().Add(2*clockSkew))
	if errors.Is(err, storage.ErrExists) {
		return errBadCredentials("client_assertion has been used before")
	}
	return err
}

// withClientKey succeeds if one of the client's keys fits.
func (p *Provider) withClientKey(ctx context.Context, client *storage.Client, fits func(jose.JSONWebKey) bool) error {
	errNoKey := errors.New("no key of the client verifies client_assertion")
	if client.JWKSURI == "" {
		if !slices.ContainsFunc(parseKeySet([]byte(client.JWKS)), fits) {
			return errNoKey
		}
		return nil
	}
	remote, now := p.remoteKeys.of(client), p.store.Now()
	remote.mu.Lock()
	defer remote.mu.Unlock()
	if now.Sub(remote.fetched) < keySetLife && slices.ContainsFunc(remote.keys, fits) {
		return nil
	}
	if now.Sub(remote.tried) < keySetPause {
		return errNoKey
	}
	remote.tried = now
	keys, err := fetchKeySet(context.WithoutCancel(ctx), p.httpFor(client), client.JWKSURI)
	if err != nil {
		return fmt.Errorf("fetching jwks_uri: %w", err)
	}
	if remote.keys, remote.fetched = keys, now; !slices.ContainsFunc(keys, fits) {
		return errNoKey
	}
	return nil
}

// parseKeySet skips the keys that it can't read, as RFC 7517 asks.
func parseKeySet(content []byte) (keys []jose.JSONWebKey) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	_ = json.Unmarshal(content, &set) // no set has no keys
	for _, raw := range set.Keys[:min(len(set.Keys), maxKeys)] {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil {
			keys = append(keys, key)
		}
	}
	return keys
}

func fetchKeySet(ctx context.Context, client *http.Client, uri string) ([]jose.JSONWebKey, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, uri, nil)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("status %d", response.StatusCode)
	}
	content, err := io.ReadAll(io.LimitReader(response.Body, web.MaxBody))
	return parseKeySet(content), err
}

// remoteKeys caches the key sets of clients with a jwks_uri.
type remoteKeys struct {
	mu   sync.Mutex
	sets map[[2]string]*remoteKeySet
}

type remoteKeySet struct {
	mu             sync.Mutex
	keys           []jose.JSONWebKey
	tried, fetched time.Time
}

func (rk *remoteKeys) of(client *storage.Client) *remoteKeySet {
	rk.mu.Lock()
	defer rk.mu.Unlock()
	name := [2]string{client.ID, client.JWKSURI}
	if rk.sets[name] == nil {
		if rk.sets == nil || len(rk.sets) >= maxKeySets {
			rk.sets = map[[2]string]*remoteKeySet{}
		}
		rk.sets[name] = new(remoteKeySet)
	}
	return rk.sets[name]
}
