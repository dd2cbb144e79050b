package storage

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"
)

const (
	pulseInterval = 500 * time.Millisecond
	// maxSilence is how long a database may answer nothing at all. One slow statement among others is no silence.
	maxSilence = 4 * time.Second
)

// A pulse notices a database that has gone silent, and then fails every statement at once until it answers again.
// The zero pulse never does.
type pulse struct {
	// alive is the parent of every statement's context.
	alive atomic.Pointer[context.Context]
	beats atomic.Int64
}

// bounded is the context of one statement. It drops the caller's cancellation, which would cost the connection, and
// sets a time-out in its place.
func (p *pulse) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	parent := context.WithoutCancel(ctx)
	if alive := p.alive.Load(); alive != nil {
		parent = *alive
	}
	ctx, cancel := context.WithTimeout(parent, statementTimeout)
	return ctx, func() {
		if ctx.Err() == nil {
			p.beats.Add(1)
		}
		cancel()
	}
}

// watch keeps pinging until ctx ends, so that a healthy database is never silent for long.
func (p *pulse) watch(ctx context.Context, ping func(context.Context) error) {
	defer p.alive.Store(nil)
	fail := p.revive()
	for failing := false; pause(ctx, pulseInterval); {
		before := p.beats.Load()
		limited, cancel := context.WithTimeout(ctx, maxSilence)
		silent := ping(limited) != nil && errors.Is(limited.Err(), context.DeadlineExceeded) && p.beats.Load() == before
		cancel()
		switch {
		case silent && !failing:
			slog.ErrorContext(ctx, "the database is silent, so requests fail until it answers", "for", maxSilence)
			fail()
		case failing && !silent:
			fail = p.revive()
		}
		failing = silent
	}
}

func (p *pulse) revive() (fail func()) {
	alive, fail := context.WithCancel(context.Background())
	p.alive.Store(&alive)
	return fail
}
