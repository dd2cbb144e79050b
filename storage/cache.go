package storage

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// cacheLife keeps the promise that a change made elsewhere takes effect on every node within a second.
const cacheLife = 500 * time.Millisecond

// cache holds the few things that nearly every request reads and only admins change. Failed look-ups aren't kept,
// so strangers can't grow it.
type cache struct {
	entries sync.Map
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
	// Real time, not the store's clock: this is about other processes, not about expiry.
	epoch, now := s.cache.epoch.Load(), time.Now()
	if found, ok := s.cache.entries.Load(key); ok {
		if entry := found.(cacheEntry); entry.epoch == epoch && now.Sub(entry.read) < cacheLife {
			return entry.value.(T), nil
		}
	}
	value, err := load()
	if err == nil {
		s.cache.entries.Store(key, cacheEntry{value, epoch, now})
	}
	return value, err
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
