// Package forwarded finds the client behind trusted proxies.
package forwarded

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Proxies are the networks whose X-Forwarded-For is believed.
type Proxies []netip.Prefix

// ParseProxies reads networks in CIDR form, and single addresses.
func ParseProxies(texts []string) (Proxies, error) {
	var proxies Proxies
	for _, text := range texts {
		if text = strings.TrimSpace(text); text == "" {
			continue
		}
		network, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			network, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		switch {
		case err != nil || network.Addr().Is4In6():
			return nil, fmt.Errorf("%q is not a network like 10.0.0.0/8 or an address like 127.0.0.1", text)
		case network.Bits() == 0:
			return nil, fmt.Errorf("%s would let anyone choose their own address; name your proxy's network", text)
		}
		proxies = append(proxies, network.Masked())
	}
	return proxies, nil
}

// Trust reports whether address is a proxy's.
func (p Proxies) Trust(address netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(address) })
}

// Client follows the values of X-Forwarded-For from the right, for as long as a trusted proxy wrote them. If such a
// proxy wrote something other than an address, ok is false: taking the proxy for the client would put every browser
// and every phone on one network.
func (p Proxies) Client(peer netip.Addr, forwardedFor []string) (client netip.Addr, ok bool) {
	client = peer
	for _, rest := range slices.Backward(forwardedFor) {
		for more := true; more; {
			if !p.Trust(client) {
				return client, true
			}
			comma := strings.LastIndexByte(rest, ',')
			if client, ok = parseHop(rest[comma+1:]); !ok {
				return netip.Addr{}, false
			}
			rest, more = rest[:max(comma, 0)], comma >= 0
		}
	}
	return client, true
}

// parseHop also takes the port that some proxies add.
func parseHop(text string) (netip.Addr, bool) {
	text = strings.Trim(text, " \t")
	address, err := netip.ParseAddr(text)
	if err != nil {
		var withPort netip.AddrPort
		withPort, err = netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone(""), err == nil
}
