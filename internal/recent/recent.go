// Package recent keeps a few values that are likely to be needed again soon, in bounded memory.
package recent

import (
	"hash/maphash"
	"sync/atomic"
)

const size = 256

// seed keeps strangers from choosing keys that push out others'.
var seed = maphash.MakeSeed()

// A Cache may forget any value at any time: each key has one slot, which it shares with others. The zero Cache is
// empty, and safe for concurrent use.
type Cache[K comparable, V any] struct {
	slots [size]atomic.Pointer[entry[K, V]]
}

type entry[K comparable, V any] struct {
	key   K
	value V
}

func (c *Cache[K, V]) slot(key K) *atomic.Pointer[entry[K, V]] {
	return &c.slots[maphash.Comparable(seed, key)%size]
}

// Get returns what was last put under key, if that is still there.
func (c *Cache[K, V]) Get(key K) (value V, ok bool) {
	if e := c.slot(key).Load(); e != nil && e.key == key {
		return e.value, true
	}
	return value, false
}

// Put remembers a value.
func (c *Cache[K, V]) Put(key K, value V) { c.slot(key).Store(&entry[K, V]{key, value}) }

// GetOr is Get, but makes and remembers a value that is missing.
func (c *Cache[K, V]) GetOr(key K, create func() (V, error)) (V, error) {
	if value, ok := c.Get(key); ok {
		return value, nil
	}
	value, err := create()
	if err == nil {
		c.Put(key, value)
	}
	return value, err
}
