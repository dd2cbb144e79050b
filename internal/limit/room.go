package limit

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
)

// A Room bounds how many of something are held at once.
type Room struct {
	size, share int64
	seed        maphash.Seed
	held        atomic.Int64
	// Addresses that hash alike share a count, which matters only when one of them is flooding.
	byAddress [2048]atomic.Int64
}

// NewRoom has size places. If byAddress is set, one address gets three quarters of them at most.
func NewRoom(size int, byAddress bool) *Room {
	r := &Room{size: int64(size), share: int64(size), seed: maphash.MakeSeed()}
	if byAddress {
		r.share -= r.size / 4
	}
	return r
}

// A Place is held until Leave. The zero Place is none.
type Place struct{ all, own *atomic.Int64 }

// Enter takes a place if there is one. The zero address, which stands for many, may fill the room.
func (r *Room) Enter(address netip.Addr) (_ Place, ok bool) {
	name := network(address)
	p := Place{&r.held, &r.byAddress[maphash.Bytes(r.seed, name[:])%uint64(len(r.byAddress))]}
	if all, own := p.all.Add(1), p.own.Add(1); all > r.size || (own > r.share && address.IsValid()) {
		p.Leave()
		return Place{}, false
	}
	return p, true
}

// Held is the number of places that are taken.
func (r *Room) Held() int64 { return r.held.Load() }

// Leave gives the place up.
func (p Place) Leave() { p.add(-1) }

// Return takes the place again after Leave, even if the room has filled.
func (p Place) Return() { p.add(1) }

func (p Place) add(n int64) {
	if p.all != nil {
		p.all.Add(n)
		p.own.Add(n)
	}
}
