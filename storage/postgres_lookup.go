package storage

import (
	"context"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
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
	// away is closed when the latest trip is back.
	away chan struct{}
}

type trip struct {
	batch pgx.Batch
	err   error
	done  chan struct{}
}

func (e *postgresEngine) lookUp(ctx context.Context, sql string, args []any, each func(scanner) error) error {
	answered := false
	query := &pgx.QueuedQuery{SQL: sql, Arguments: args}
	query.Query(func(rows pgx.Rows) error {
		err := readRows(rows, each)
		answered = err == nil
		return err
	})
	t, first, before := e.lookups.board(query)
	if first {
		e.makeTrip(ctx, t, before)
	}
	<-t.done
	switch {
	case answered:
		return nil
	case t.err != nil && t.batch.Len() == 1:
		return t.err
	}
	return e.query(ctx, sql, args, each) // the fault may have been another's, such as a row that can't be read
}

func (e *postgresEngine) makeTrip(ctx context.Context, t *trip, before <-chan struct{}) {
	defer close(t.done)
	if before != nil {
		select {
		case <-before:
		case <-time.After(maxBoarding):
		}
	}
	e.lookups.depart(t)
	ctx, cancel := e.pulse.bounded(ctx)
	defer cancel()
	t.err = e.pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error { return conn.SendBatch(ctx, &t.batch).Close() })
}

// board adds a query to the next trip. The first on it must make that trip, after the one before.
func (l *lookups) board(query *pgx.QueuedQuery) (t *trip, first bool, before <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first = l.boarding == nil || l.boarding.batch.Len() == maxLookups
	if first {
		l.boarding = &trip{done: make(chan struct{})}
	}
	l.boarding.batch.QueuedQueries = append(l.boarding.batch.QueuedQueries, query)
	return l.boarding, first, l.away
}

func (l *lookups) depart(t *trip) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.away = t.done
	if l.boarding == t {
		l.boarding = nil
	}
}
