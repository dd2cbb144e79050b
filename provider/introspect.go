package provider

// Introspection (RFC 7662) shows a client its own tokens, and a resource server the access tokens meant for it. Any
// other token is simply inactive.

import (
	"context"
	"errors"
	"slices"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"qrp.example/qrp/storage"
)

var inactive = map[string]bool{"active": false}

func (p *Provider) introspect(ctx context.Context, asker *storage.Client, value string) (any, error) {
	t, err := p.findToken(ctx, value)
	if errors.Is(err, storage.ErrNotFound) {
		return inactive, nil
	} else if err != nil {
		return nil, err
	}
	meant := !t.Refresh && asker.Resource != "" && slices.Contains(t.Resources, asker.Resource)
	if (t.ClientID != asker.ID && !meant) || t.Spent(p.store.Now()) || !t.admitted() {
		return inactive, nil
	}
	claims := p.accessClaims(t)
	claims["active"] = true
	if t.Refresh {
		delete(claims, "aud") // so that no resource can take it for an access token
	} else {
		claims["token_type"] = t.tokenType()
	}
	if t.Grant != nil && slices.Contains(t.Scopes, oidc.ScopeProfile) {
		claims["username"] = t.Grant.User.Username
	}
	return claims, nil
}
