package limit

import (
	"net/netip"
	"testing"
	"time"
)

var office = netip.MustParseAddr("192.0.2.1")

func newTestRates(maxPending int64) (*Rates, *time.Time) {
	now := new(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	return NewRates(maxPending, func() time.Time { return *now }), now
}

func takeAll(r *Rates, class Class, address netip.Addr) (taken int64) {
	for r.Take(class, address) == 0 {
		taken++
	}
	return taken
}

func TestEachAllowanceIsItsOwnAndRefills(t *testing.T) {
	r, now := newTestRates(100_000)
	for class := range classCount {
		a := r.allowances[class]
		if taken := takeAll(r, class, office); taken != a.burst {
			t.Errorf("%s: %d at once, want %d", class, taken, a.burst)
		}
		if wait := r.Take(class, office); wait != a.interval {
			t.Errorf("%s: told to wait %v, want %v", class, wait, a.interval)
		}
		*now = now.Add(3 * a.interval)
		r.GiveBack(class, office)
		if taken := takeAll(r, class, office); taken != 4 {
			t.Errorf("%s: %d after three intervals and one given back", class, taken)
		}
	}
}

func TestIPv6CountsByNetwork(t *testing.T) {
	r, _ := newTestRates(1)
	takeAll(r, WrongRecoveryCodes, netip.MustParseAddr("2001:db8:0:1::1"))
	takeAll(r, WrongRecoveryCodes, office)
	for address, shares := range map[string]bool{
		"2001:db8:0:1:ffff::2": true, "2001:db8:0:2::1": false, "::ffff:192.0.2.1": true, "192.0.2.2": false,
	} {
		if wait := r.Take(WrongRecoveryCodes, netip.MustParseAddr(address)); (wait > 0) != shares {
			t.Errorf("%s is told to wait %v", address, wait)
		}
	}
}

func TestManyAddressesNeitherWashOutAFloodNorPayForIt(t *testing.T) {
	r, _ := newTestRates(1)
	takeAll(r, Pincodes, office)
	for i := range 4 * setCount * setSize {
		address := netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)})
		if r.Take(Pincodes, address) > 0 {
			t.Fatalf("%s was refused its first request", address)
		}
	}
	if r.Take(Pincodes, office) == 0 {
		t.Error("the flood was forgotten")
	}
}

func TestOneAddressCannotFillThePendingCap(t *testing.T) {
	for _, maxPending := range []int64{3, 10, 1000, 100_000} {
		r, now := newTestRates(maxPending)
		var begun int64
		for range signInLife / time.Second {
			begun += takeAll(r, SignIns, office)
			*now = now.Add(time.Second)
		}
		if begun == 0 || begun > max(2, maxPending*3/10) {
			t.Errorf("one address began %d of %d", begun, maxPending)
		}
	}
}

// Five thousand people arrive within ten minutes, open the app for the first time, and sign in to two sites, once by
// scan and once by pincode.
func TestAnOfficeMeetsNoLimit(t *testing.T) {
	r, now := newTestRates(100_000)
	each := map[Class]int{Pages: 120, Phones: 6, SignIns: 2, Pincodes: 1, PushedRequests: 2, Sites: 8}
	for person := range 5000 {
		*now = now.Add(10 * time.Minute / 5000)
		for class, requests := range each {
			for range requests {
				if r.Take(class, office) > 0 {
					t.Fatalf("person %d met the limit on %s", person, class)
				}
			}
		}
	}
}

func TestRoom(t *testing.T) {
	room := NewRoom(8, true)
	fill := func(address netip.Addr) (places []Place) {
		for place, ok := room.Enter(address); ok; place, ok = room.Enter(address) {
			places = append(places, place)
		}
		return places
	}
	own, others := fill(office), fill(netip.Addr{})
	if len(own) != 6 || len(others) != 2 || room.Held() != 8 {
		t.Fatalf("one address got %d places and a proxy %d, of %d", len(own), len(others), room.Held())
	}
	for _, place := range append(own, others...) {
		place.Leave()
	}
	if all := fill(netip.Addr{}); len(all) != 8 {
		t.Errorf("a proxy got %d places of an empty room", len(all))
	}
}
