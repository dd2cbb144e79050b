package limit

import (
	"container/list"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"
	"sync"
)

// Connections bounds the connections of one or more http.Servers. When there is no place for a new one, the one that
// has been longest without a request makes way, so silent connections lock nobody out.
type Connections struct {
	room    *Room
	isProxy func(netip.Addr) bool

	mu     sync.Mutex
	open   map[net.Conn]*connection
	silent list.List // of net.Conn, the longest silent first
}

type connection struct {
	place  Place
	silent *list.Element
	used   bool
}

// NewConnections gives connections the places of room. Those of a proxy aren't held to one address's share.
func NewConnections(room *Room, isProxy func(netip.Addr) bool) *Connections {
	return &Connections{room: room, isProxy: isProxy, open: map[net.Conn]*connection{}}
}

// Track is an http.Server's ConnState.
func (c *Connections) Track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if state == http.StateNew {
		c.admit(conn)
		return
	}
	known := c.open[conn]
	if known == nil {
		return
	}
	if known.silent != nil {
		c.silent.Remove(known.silent)
		known.silent = nil
	}
	switch state {
	case http.StateActive:
		known.used = true
	case http.StateIdle:
		known.silent = c.silent.PushBack(conn)
	default:
		known.place.Leave()
		delete(c.open, conn)
	}
}

func (c *Connections) admit(conn net.Conn) {
	var address netip.Addr
	if peer, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		if address = peer.AddrPort().Addr().Unmap().WithZone(""); c.isProxy(address) {
			address = netip.Addr{}
		}
	}
	place, ok := c.room.Enter(address)
	if oldest := c.silent.Front(); !ok && oldest != nil && c.room.Held() >= c.room.size {
		c.evict(oldest.Value.(net.Conn))
		place, ok = c.room.Enter(address)
	}
	if !ok {
		cut(conn)
		return
	}
	c.open[conn] = &connection{place: place, silent: c.silent.PushBack(conn)}
}

func (c *Connections) evict(conn net.Conn) {
	known := c.open[conn]
	c.silent.Remove(known.silent)
	known.place.Leave()
	delete(c.open, conn)
	cut(conn)
}

// AnyUnused reports whether a connection has yet to send its first request.
func (c *Connections) AnyUnused() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, known := range c.open {
		if !known.used {
			return true
		}
	}
	return false
}

// CloseUnused closes the connections that never sent a request, for which a server that is stopping would wait.
func (c *Connections) CloseUnused() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for conn, known := range c.open {
		if !known.used && known.silent != nil {
			c.evict(conn)
		}
	}
}

// cut skips TLS's goodbye, which can block.
func cut(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	_ = conn.Close()
}
