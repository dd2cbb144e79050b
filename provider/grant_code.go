package provider

// A code is good once, for a minute, for the client and redirect URI that asked. A second use revokes what the first
// gave.

import (
	"cmp"
	"encoding/json"
	"net/http"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"qrp.example/qrp/storage"
)

func errCodeUnknown() *refusal {
	return invalidGrant("the code is unknown, expired or revoked, or is another client's")
}

func errCodeReused(user *storage.User) *refusal {
	return invalidGrant("the code has been used or revoked; any tokens that it gave are revoked").about(user)
}

func (p *Provider) exchangeCode(r *http.Request, client *storage.Client, request *oidc.AccessTokenRequest) (
	any, error,
) {
	dpopKey, err := p.tokenKey(r, client)
	if err != nil {
		return nil, err
	}
	grant, err := p.store.GrantByCode(r.Context(), request.Code)
	if err != nil {
		return nil, ifMissing(err, errCodeUnknown())
	}
	if grant.ClientID != client.ID || grant.Generation != client.Generation {
		return nil, errCodeUnknown()
	}
	var granted terms
	if err := json.Unmarshal(grant.Terms, &granted); err != nil {
		return nil, err
	}
	// These come first, so that someone who has only seen the code can't have the real tokens revoked.
	if err := checkCodeVerifier(granted.CodeChallenge, request.CodeVerifier); err != nil {
		return nil, err
	}
	switch {
	case granted.DPoPKey != "" && granted.DPoPKey != dpopKey:
		return nil, invalidGrant("the code is bound to a DPoP key that this request doesn't prove")
	case grant.Redeemed:
		return nil, cmp.Or(p.store.RevokeGrant(r.Context(), grant.ID), error(errCodeReused(grant.User)))
	case request.RedirectURI != granted.RedirectURI:
		return nil, invalidGrant("redirect_uri differs from that of the authorization request").privately(request.RedirectURI)
	case !p.store.Now().Before(grant.CodeExpiresAt):
		return nil, errCodeUnknown()
	}
	return p.redeem(r, client, grant, granted, dpopKey)
}
