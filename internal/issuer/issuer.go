// Package issuer holds the one address at which QRP is reached. Nothing is ever built from a request's Host header.
package issuer

import (
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
)

// An Issuer is a checked issuer URL, with no trailing slash.
type Issuer struct {
	origin, path string
}

var (
	hostPattern = regexp.MustCompile(`^([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[1-9][0-9]{0,4})?$`)
	pathPattern = regexp.MustCompile(`^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*$`)
)

// Parse checks an issuer, and writes it as a browser would, since the phone app derives it from its own address.
func Parse(text string) (Issuer, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || (u.Scheme != "https" && u.Scheme != "http") || !hostPattern.MatchString(strings.ToLower(u.Host)) {
		return Issuer{}, fmt.Errorf("the issuer %q is not a URL like https://id.example.com", text)
	}
	path := strings.TrimRight(u.EscapedPath(), "/")
	if u.User != nil || strings.ContainsAny(text, "?#") || !pathPattern.MatchString(path) {
		return Issuer{}, fmt.Errorf("the issuer %q may have a plain path, but no username, query or fragment", u.Redacted())
	}
	if u.Scheme == "http" && !isLoopback(u.Hostname()) {
		return Issuer{}, fmt.Errorf("the issuer %q must begin with https://: plain http is for localhost only", text)
	}
	return Issuer{OriginOf(u), path}, nil
}

// OriginOf writes an address's origin as a browser would: in lower case, and without a default port.
func OriginOf(u *url.URL) string {
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || (err == nil && address.IsLoopback())
}

// String is the issuer as tokens and proofs have it.
func (i Issuer) String() string { return i.origin + i.path }

// URL is the full address of one of QRP's routes, such as "/token".
func (i Issuer) URL(route string) string { return i.origin + i.path + route }

// Origin is the scheme, host and port.
func (i Issuer) Origin() string { return i.origin }

// Path is the prefix of every route: "" or, for example, "/id".
func (i Issuer) Path() string { return i.path }

// Secure reports whether the issuer is https.
func (i Issuer) Secure() bool { return strings.HasPrefix(i.origin, "https:") }
