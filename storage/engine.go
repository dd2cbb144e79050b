package storage

import (
	"context"
	"io/fs"

	"github.com/pressly/goose/v3"
)

// A querier runs statements. They are written once, in PostgreSQL's dialect as far as SQLite shares it.
type querier interface {
	query(ctx context.Context, sql string, args []any, each func(scanner) error) error
	exec(ctx context.Context, sql string, args []any) (changed int64, err error)
}

type scanner interface{ Scan(dest ...any) error }

// An engine is one kind of database. Outside a transaction its query can only read.
type engine interface {
	querier
	// lookUp is query for a quick read by key. It may travel with other callers', and be run again if it fails.
	lookUp(ctx context.Context, sql string, args []any, each func(scanner) error) error
	transact(ctx context.Context, body func(transaction) error) error
	// withMigrator calls use while no other process is migrating.
	withMigrator(ctx context.Context, files fs.FS, use func(*goose.Provider) error) error
	close()
}

type transaction interface {
	querier
	// send runs a statement whose result nobody needs. It may wait to travel with the next one, or with the commit,
	// and its failure fails the transaction.
	send(ctx context.Context, sql string, args []any)
	// queryAndCommit is query for a transaction's last statement. The commit may travel with it.
	queryAndCommit(ctx context.Context, sql string, args []any, each func(scanner) error) error
	// lock waits until no other transaction holds the named lock, and holds it to the end.
	lock(ctx context.Context, name string)
}
