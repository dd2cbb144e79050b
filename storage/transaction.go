package storage

import "context"

type transactionKey struct{ store *Store }

type openTransaction struct {
	transaction
	afterCommit []func()
}

// Atomically runs body in one transaction, which every method called with body's context joins. If body returns an
// error, nothing is kept. Inside another Atomically it joins that one, whose body must then pass the error on.
//
// A transaction outlives the cancellation of ctx, or a guesser could hang up to keep a wrong guess from being
// counted. On SQLite it holds the only writer, so body must not wait on anything but the store.
func (s *Store) Atomically(ctx context.Context, body func(context.Context) error) error {
	if s.current(ctx) != nil {
		return body(ctx)
	}
	ctx = context.WithoutCancel(ctx)
	var open openTransaction
	err := s.engine.transact(ctx, func(tx transaction) error {
		open.transaction = tx
		return body(context.WithValue(ctx, transactionKey{s}, &open))
	})
	if err == nil {
		for _, run := range open.afterCommit {
			run()
		}
	}
	return err
}

func (s *Store) current(ctx context.Context) *openTransaction {
	tx, _ := ctx.Value(transactionKey{s}).(*openTransaction)
	return tx
}

// afterCommit and lock are for use inside Atomically.
func (s *Store) afterCommit(ctx context.Context, run func()) {
	tx := s.current(ctx)
	tx.afterCommit = append(tx.afterCommit, run)
}

func (s *Store) lock(ctx context.Context, name string) { s.current(ctx).lock(ctx, name) }

// send queues a write in the current transaction. A failure surfaces at the next statement or at the commit.
func (s *Store) send(ctx context.Context, sql string, args ...any) {
	s.current(ctx).send(ctx, sql, encodeArgs(args))
}

// write is send for a method that may or may not be called inside a transaction.
func (s *Store) write(ctx context.Context, sql string, args ...any) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		s.send(ctx, sql, args...)
		return nil
	})
}

// writeThenRow is a transaction of what writes sends and then a query for one row, in one round trip. So it may be
// committed even if there is no such row.
func (s *Store) writeThenRow(ctx context.Context, writes func(context.Context), sql string, args ...any) row {
	joined := s.current(ctx) != nil
	return rowFunc(func(dest []any) error {
		return s.Atomically(ctx, func(ctx context.Context) error {
			writes(ctx)
			if joined {
				return s.row(ctx, sql, args...).scan(dest...)
			}
			return oneRow(ctx, s.current(ctx).queryAndCommit, sql, args).scan(dest...)
		})
	})
}
