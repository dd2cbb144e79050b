package storage

import (
	"context"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	maxLookups = 64
	// maxBoarding bounds the wait for the trip before, so that one stuck connection holds up only its own look-ups.
	maxBoarding = 2 * time.Millisecond
)

// lookups share round trips, which cost both ends more than a read by key does. On a quiet node each leaves at once.
// While one trip is away, those that arrive gather for the next.
type lookups struct {
	mu       sync.Mutex
	boarding *trip
	away     *trip
}

type trip struct {
	batch pgx.Batch
	err   error
	done  chan struct{}
}

func (e *postgresEngine) lookUp(ctx context.Context, sql string, args []any, each func(scanner) error) error {
	t, first, before := e.lookups.board(sql, args, each)
	if !first {
		<-t.done
		return t.err
	}
	defer close(t.done)
	if before != nil {
		select {
		case <-before.done:
		case <-time.After(maxBoarding):
		}
	}
	e.lookups.depart(t)
	ctx, cancel := e.pulse.bounded(ctx)
	defer cancel()
	t.err = e.pool.SendBatch(ctx, &t.batch).Close()
	return t.err
}

// board adds a look-up to the next trip. The first on it must make that trip.
func (l *lookups) board(sql string, args []any, each func(scanner) error) (t *trip, first bool, before *trip) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if first = l.boarding == nil || l.boarding.batch.Len() == maxLookups; first {
		l.boarding = &trip{done: make(chan struct{})}
	}
	l.boarding.batch.Queue(sql, args...).Query(func(rows pgx.Rows) error { return readRows(rows, each) })
	return l.boarding, first, l.away
}

func (l *lookups) depart(t *trip) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.away = t; l.boarding == t {
		l.boarding = nil
	}
}
