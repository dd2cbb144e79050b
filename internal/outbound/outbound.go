// Package outbound makes the HTTP clients with which QRP calls sites.
package outbound

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"time"
)

// Timeout bounds a whole call.
const Timeout = 5 * time.Second

// errNotPublic means that a host has an address inside some private network.
var errNotPublic = errors.New("the address is not public")

// Trusted calls URLs that an admin gave, wherever they are.
func Trusted() *http.Client {
	dialer := &net.Dialer{Timeout: Timeout}
	return client(&http.Transport{Proxy: http.ProxyFromEnvironment, DialContext: dialer.DialContext})
}

// A Network finds hosts and connects to them.
type Network struct {
	Lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
	Dial   func(ctx context.Context, network, address string) (net.Conn, error)
}

// Internet is the real Network.
var Internet = Network{net.DefaultResolver.LookupNetIP, new(net.Dialer).DialContext}

// PublicOnly calls URLs that a stranger gave. It uses no proxy, which would do the look-up in its place.
func PublicOnly(n Network) *http.Client { return client(&http.Transport{DialContext: n.dialPublic}) }

func client(transport *http.Transport) *http.Client {
	transport.IdleConnTimeout, transport.MaxIdleConns, transport.MaxResponseHeaderBytes = time.Minute, 100, 64<<10
	// A dial and its handshake carry on after their call has timed out, so a silent host could hold them for ever.
	transport.TLSHandshakeTimeout = Timeout
	return &http.Client{
		Transport: transport, Timeout: Timeout,
		// A registered URL is the only one that is called.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// dialPublic connects to the very address that it checked, so a second look-up can't give another.
func (n Network) dialPublic(ctx context.Context, network, hostPort string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	host, port, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	addresses, err := n.Lookup(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	err = fmt.Errorf("%s: %w", host, errNotPublic)
	if slices.ContainsFunc(addresses, func(a netip.Addr) bool { return !IsPublic(a) }) {
		return nil, err
	}
	for _, address := range addresses {
		var conn net.Conn
		if conn, err = n.Dial(ctx, network, net.JoinHostPort(address.Unmap().String(), port)); err == nil {
			return conn, nil
		}
	}
	return nil, err
}

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	// From IANA's special-purpose registries, beyond what netip knows. 6to4 and Teredo can wrap a private address.
	special = []string{
		"0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24", "198.18.0.0/15",
		"198.51.100.0/24", "203.0.113.0/24", "240.0.0.0/4", "2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20",
		"168.63.129.16/32", // Azure's platform services, which only a machine's own programs should reach
	}
)

// IsPublic reports whether an address is on the public internet.
func IsPublic(address netip.Addr) bool {
	address = address.Unmap()
	if !address.IsGlobalUnicast() || address.IsPrivate() || (address.Is6() && !globalIPv6.Contains(address)) {
		return false
	}
	return !slices.ContainsFunc(special, func(prefix string) bool {
		return netip.MustParsePrefix(prefix).Contains(address)
	})
}
