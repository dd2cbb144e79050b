package storage

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"sync"
	"sync/atomic"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// maxGroup bounds how many transactions the first of a group waits for.
const maxGroup = 64

// sqliteWriter commits in groups. Transactions that arrive together run one after another, apart by savepoints, and
// share one commit and so one disk sync. None of them returns before that commit.
type sqliteWriter struct {
	db      *sql.DB
	conn    *sql.Conn
	writes  statements
	waiting atomic.Int32
	// lockedOut is the latest failure to get the write lock from another process.
	lockedOut atomic.Pointer[commitGroup]

	mu    sync.Mutex
	group *commitGroup
}

type commitGroup struct {
	size int
	err  error
	done chan struct{}
}

func openSQLiteWriter(ctx context.Context, path string) (*sqliteWriter, error) {
	db := sqlitePool(path, "journal_mode(WAL)", "synchronous(FULL)", "foreign_keys(1)", "temp_store(MEMORY)",
		"journal_size_limit(67108864)")
	conn, err := db.Conn(ctx)
	if err != nil {
		_ = db.Close()
		return nil, err
	}
	w := &sqliteWriter{db: db, conn: conn}
	w.writes.prepare = conn.PrepareContext
	return w, nil
}

func (w *sqliteWriter) transact(body func(transaction) error) error {
	group, err := w.join(body)
	<-group.done
	// Even a refusal may rest on what an earlier member wrote, so a failed commit overrides it.
	return cmp.Or(group.err, err)
}

func (w *sqliteWriter) join(body func(transaction) error) (group *commitGroup, err error) {
	lockedOutBefore := w.lockedOut.Load()
	w.waiting.Add(1)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting.Add(-1)

	if w.group == nil {
		if failed := w.lockedOut.Load(); failed != lockedOutBefore {
			return failed, nil // or each in the queue would wait out a time-out of its own, one after another
		}
		w.group = &commitGroup{done: make(chan struct{})}
		w.step(`BEGIN IMMEDIATE`)
		if w.group.err != nil {
			w.lockedOut.Store(w.group)
		}
	}
	group = w.group
	// The first can roll back the whole transaction. That spares it a savepoint's copy of every page that it changes,
	// which in a large transaction also slows each further statement.
	if group.size++; group.size > 1 {
		w.step(`SAVEPOINT member`)
	}
	keep := false
	defer func() { w.leave(keep) }() // deferred, so that a panic in body can't strand the group
	if group.err != nil {
		return group, nil
	}
	tx := &sqliteTransaction{writes: &w.writes}
	err = body(tx)
	err = cmp.Or(tx.err, err)
	keep = err == nil
	if failure, ok := errors.AsType[*sqlite.Error](tx.err); ok && failure.Code()&0xff != sqlite3.SQLITE_CONSTRAINT {
		group.err = tx.err // after a full disk or an I/O error, SQLite may have rolled back the whole group
	}
	return group, err
}

func (w *sqliteWriter) leave(keep bool) {
	group := w.group
	if group.size > 1 {
		if !keep {
			w.step(`ROLLBACK TO member`)
		}
		w.step(`RELEASE member`)
	}
	empty := group.size == 1 && !keep
	if !empty && group.err == nil && group.size < maxGroup && w.waiting.Load() > 0 {
		return // the next member commits
	}
	if !empty {
		w.step(`COMMIT`)
	}
	if empty || group.err != nil {
		_, _ = w.writes.exec(`ROLLBACK`) // fails if SQLite already did it
	}
	w.group = nil
	close(group.done)
}

// step runs a statement for the group, unless the group has failed.
func (w *sqliteWriter) step(query string) {
	if w.group.err == nil {
		_, w.group.err = w.writes.exec(query)
	}
}

func (w *sqliteWriter) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.writes.prepared.Range(func(_, statement any) bool {
		_ = statement.(*sql.Stmt).Close()
		return true
	})
	w.writes.prepared.Clear()
	_ = errors.Join(w.conn.Close(), w.db.Close())
}

// sqliteTransaction refuses every statement after its first failure, as PostgreSQL does.
type sqliteTransaction struct {
	writes *statements
	err    error
}

func (tx *sqliteTransaction) query(_ context.Context, query string, args []any, each func(scanner) error) error {
	if tx.err == nil {
		tx.err = tx.writes.query(query, args, each)
	}
	return tx.err
}

func (tx *sqliteTransaction) queryAndCommit(ctx context.Context, query string, args []any, each func(scanner) error) error {
	return tx.query(ctx, query, args, each) // the group commits
}

func (tx *sqliteTransaction) exec(_ context.Context, query string, args []any) (changed int64, _ error) {
	if tx.err == nil {
		changed, tx.err = tx.writes.exec(query, args...)
	}
	return changed, tx.err
}

func (tx *sqliteTransaction) send(ctx context.Context, query string, args []any) {
	_, _ = tx.exec(ctx, query, args) // kept in tx.err
}

func (*sqliteTransaction) lock(context.Context, string) {}
