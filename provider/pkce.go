package provider

// PKCE (RFC 7636) is S256 only. Public clients must use it, and a code issued without it takes no verifier.

import (
	"context"
	"net/url"
	"regexp"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"qrp.example/qrp/internal/secret"
	"qrp.example/qrp/login/proof"
)

var verifierPattern = regexp.MustCompile(`^[A-Za-z0-9._~-]+$`)

func isSHA256(encoded string) bool {
	_, err := proof.DecodeKey(encoded)
	return err == nil
}

func (*Provider) checkCodeChallenge(_ context.Context, form url.Values, a *authorization) error {
	a.CodeChallenge = form.Get("code_challenge")
	switch {
	case a.CodeChallenge == "" && (a.client.Public || a.client.RequirePKCE):
		return invalidRequest("this client must use PKCE: send code_challenge with code_challenge_method=S256")
	case a.CodeChallenge == "" && form.Has("code_challenge_method"):
		return invalidRequest("code_challenge_method came without code_challenge")
	case a.CodeChallenge == "":
		return nil
	case form.Get("code_challenge_method") != string(oidc.CodeChallengeMethodS256):
		return invalidRequest("code_challenge_method must be S256")
	case !isSHA256(a.CodeChallenge):
		return invalidRequest("code_challenge must be a SHA-256 hash in 43 characters of base64url")
	}
	return nil
}

func checkCodeVerifier(challenge, verifier string) error {
	switch {
	case challenge == "" && verifier == "":
		return nil
	case challenge == "":
		// Someone may have stripped the challenge from the request (RFC 9700, section 4.8).
		return invalidGrant("code_verifier was sent, but the authorization request had no code_challenge")
	case len(verifier) < 43 || len(verifier) > 128 || !verifierPattern.MatchString(verifier):
		return invalidGrant("code_verifier is missing, or is not 43 to 128 unreserved characters")
	case !secret.Equal(oidc.NewSHACodeChallenge(verifier), challenge):
		return invalidGrant("code_verifier doesn't match code_challenge")
	}
	return nil
}
