package storage

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
)

// cacheLife keeps the promise that a change made elsewhere takes effect on every node within a second.
const cacheLife = 500 * time.Millisecond

// cache holds the few things that nearly every request reads and only admins change. Failed look-ups aren't kept,
// so strangers can't grow it.
type cache struct {
	entries sync.Map
	loads   singleflight.Group
	// epoch rises with each local change, which outdates even a read that was under way.
	epoch atomic.Int64
}

type cacheKey struct{ kind, name string }

type cacheEntry struct {
	value any
	epoch int64
	read  time.Time
}

// cached returns a value that callers share and must not change.
func cached[T any](ctx context.Context, s *Store, key cacheKey, load func() (T, error)) (T, error) {
	if s.current(ctx) != nil {
		return load() // a transaction must see its own changes, and nobody else may
	}
	epoch := s.cache.epoch.Load()
	if value, ok := s.cache.get(key, epoch); ok {
		return value.(T), nil
	}
	// One load serves all who miss meanwhile, or a slow one would be multiplied by just the load that slows it.
	// But nobody joins one that is too old to be kept: it may be stuck, or have read before a change.
	flight := fmt.Sprint(epoch, " ", time.Now().Truncate(cacheLife).UnixMilli(), " ", key.kind, "/", key.name)
	value, err, _ := s.cache.loads.Do(flight, func() (any, error) {
		started := time.Now() // not the store's clock: this is about other processes, not about expiry
		value, err := load()
		if err == nil {
			s.cache.entries.Store(key, cacheEntry{value, epoch, started})
		}
		return value, err
	})
	return value.(T), err
}

func (c *cache) get(key cacheKey, epoch int64) (any, bool) {
	found, _ := c.entries.Load(key)
	entry, ok := found.(cacheEntry)
	return entry.value, ok && entry.epoch == epoch && time.Since(entry.read) < cacheLife
}

// changing is Atomically for a step that changes something cached.
func (s *Store) changing(ctx context.Context, body func(context.Context) error) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		s.afterCommit(ctx, func() {
			s.cache.epoch.Add(1)
			s.cache.entries.Clear()
		})
		return body(ctx)
	})
}

// Refresh makes the next reads skip the cache, so that an admin sees a change just made through another node.
func (s *Store) Refresh() { s.cache.epoch.Add(1) }
