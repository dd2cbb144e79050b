// Package limit bounds what one address, and everyone together, can ask of a node. Its tables have a fixed size, so a
// flood from any number of addresses takes no memory. docs/limits.md states every figure.
package limit

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"
)

// A Class is a kind of request with an allowance of its own, so that a flood of one kind starves no other.
type Class uint8

// The classes.
const (
	Pages Class = iota
	Sites
	Phones
	SignIns
	Pincodes
	PushedRequests
	DeviceRequests
	WrongUserCodes
	WrongRecoveryCodes
	UserRegistrations
	ClientRegistrations
	AuditedRefusals
	classCount
)

// An allowance is burst requests at once, and then one more after each interval.
type allowance struct {
	name     string
	burst    int64
	interval time.Duration
}

var allowances = [classCount]allowance{
	Pages:               {"pages", 100_000, time.Second / 2000},
	Sites:               {"sites", 200_000, time.Second / 20_000},
	Phones:              {"phones", 20_000, time.Second / 100},
	SignIns:             {name: "signins"}, // a share of the cap on pending sign-ins
	Pincodes:            {"pincodes", 3000, time.Second / 5},
	PushedRequests:      {"pushed_requests", 10_000, time.Second / 200},
	DeviceRequests:      {"device_requests", 2000, time.Second / 5},
	WrongUserCodes:      {"wrong_user_codes", 100, time.Minute / 6},
	WrongRecoveryCodes:  {"wrong_recovery_codes", 30, time.Minute},
	UserRegistrations:   {"user_registrations", 500, time.Hour / 500},
	ClientRegistrations: {"client_registrations", 100, time.Hour / 100},
	AuditedRefusals:     {"audited_refusals", 600, time.Second},
}

func (c Class) String() string { return allowances[c].name }

const (
	signInLife = 30 * time.Minute
	setCount   = 8192
	setSize    = 8
)

// Rates keeps each address's allowances.
type Rates struct {
	allowances [classCount]allowance
	now        func() time.Time
	start      time.Time
	seed       maphash.Seed
	sets       [setCount]set
}

type set struct {
	mu    sync.Mutex
	debts [setSize]debt
}

// A debt is what one address has used of one allowance, as the time at which that is whole again.
type debt struct {
	key   uint64
	until time.Duration
}

// NewRates lets one address start three tenths of maxPending sign-ins within the life of one.
func NewRates(maxPending int64, now func() time.Time) *Rates {
	r := &Rates{allowances: allowances, now: now, start: now(), seed: maphash.MakeSeed()}
	r.allowances[SignIns].burst = max(1, maxPending/10)
	r.allowances[SignIns].interval = signInLife / time.Duration(max(1, maxPending/5))
	return r
}

// Take uses one of an address's allowance and returns 0, or says how long until there is one.
func (r *Rates) Take(class Class, address netip.Addr) (wait time.Duration) {
	a, now := r.allowances[class], r.now().Sub(r.start)
	key, s := r.locate(class, address)
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.find(key)
	until := max(d.until, now) + a.interval
	if wait = until - now - time.Duration(a.burst)*a.interval; wait > 0 {
		return wait
	}
	d.until = until
	return 0
}

// GiveBack undoes a Take.
func (r *Rates) GiveBack(class Class, address netip.Addr) {
	key, s := r.locate(class, address)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.find(key).until -= r.allowances[class].interval
}

func (r *Rates) locate(class Class, address netip.Addr) (key uint64, _ *set) {
	var name [17]byte
	*(*[16]byte)(name[:]), name[16] = network(address), byte(class)
	key = maphash.Bytes(r.seed, name[:])
	return key, &r.sets[key%setCount]
}

// find makes room by forgetting the smallest debt, so newcomers can't wash out the record of a flood.
func (s *set) find(key uint64) *debt {
	smallest := &s.debts[0]
	for i := range s.debts {
		d := &s.debts[i]
		if d.key == key {
			return d
		}
		if d.until < smallest.until {
			smallest = d
		}
	}
	*smallest = debt{key: key}
	return smallest
}

// network is an IPv4 address, or the /64 of an IPv6 one, all of which one subscriber has.
func network(address netip.Addr) [16]byte {
	bytes := address.As16()
	if !address.Unmap().Is4() {
		clear(bytes[8:])
	}
	return bytes
}
