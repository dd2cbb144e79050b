package storage

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

func (s *Store) querier(ctx context.Context) querier {
	if tx := s.current(ctx); tx != nil {
		return tx
	}
	return s.engine
}

// exec runs a write and says how many rows it changed.
func (s *Store) exec(ctx context.Context, sql string, args ...any) (int64, error) {
	return s.querier(ctx).exec(ctx, sql, encodeArgs(args))
}

// execOr runs a write, and returns none if it changed no row.
func (s *Store) execOr(ctx context.Context, none error, sql string, args ...any) error {
	changed, err := s.exec(ctx, sql, args...)
	if err == nil && changed == 0 {
		return none
	}
	return err
}

// A row is one result of a query.
type row interface{ scan(dest ...any) error }

type rowFunc func(dest []any) error

func (f rowFunc) scan(dest ...any) error { return f(dest) }

// each calls use for every row. Use must not run a statement itself: the connection is busy.
func (s *Store) each(ctx context.Context, use func(row) error, sql string, args ...any) error {
	return s.querier(ctx).query(ctx, sql, encodeArgs(args), func(r scanner) error {
		return use(rowFunc(func(dest []any) error { return r.Scan(decodeInto(dest)...) }))
	})
}

// row is a query for one row, which runs when it is scanned. No row is ErrNotFound.
func (s *Store) row(ctx context.Context, sql string, args ...any) row {
	return oneRow(ctx, s.querier(ctx).query, sql, args)
}

// rowByKey is row for the reads that every sign-in or token causes, each of which takes a few steps in an index.
func (s *Store) rowByKey(ctx context.Context, sql string, args ...any) row {
	if s.current(ctx) != nil {
		return s.row(ctx, sql, args...)
	}
	return oneRow(ctx, s.engine.lookUp, sql, args)
}

type queryFunc func(ctx context.Context, sql string, args []any, each func(scanner) error) error

func oneRow(ctx context.Context, query queryFunc, sql string, args []any) row {
	return rowFunc(func(dest []any) error {
		found := false
		err := query(ctx, sql, encodeArgs(args), func(r scanner) error {
			err := r.Scan(decodeInto(dest)...)
			found = err == nil
			return err
		})
		if err == nil && !found {
			return ErrNotFound
		}
		return err
	})
}

// list reads every row of a query with read.
func list[T any](ctx context.Context, s *Store, read func(row) (T, error), sql string, args ...any) ([]T, error) {
	items := []T{}
	err := s.each(ctx, func(r row) error {
		item, err := read(r)
		items = append(items, item)
		return err
	}, sql, args...)
	return items, err
}

// single reads a row of one column.
func single[T any](r row) (value T, err error) {
	err = r.scan(&value)
	return value, err
}

func encodeArgs(args []any) []any {
	for i, arg := range args {
		switch v := arg.(type) {
		case time.Time:
			args[i] = int64(0)
			if !v.IsZero() {
				args[i] = v.UnixMilli()
			}
		case string:
			// PostgreSQL refuses these bytes, which would make a stranger's input look like an outage.
			args[i] = strings.ReplaceAll(strings.ToValidUTF8(v, "\uFFFD"), "\x00", "\uFFFD")
		case []byte:
			if v == nil {
				args[i] = []byte{}
			}
		case json.RawMessage:
			args[i] = string(v)
		}
	}
	return args
}

func decodeInto(dest []any) []any {
	for i, d := range dest {
		switch v := d.(type) {
		case *time.Time:
			dest[i] = (*timeColumn)(v)
		case *json.RawMessage:
			dest[i] = (*rawColumn)(v)
		}
	}
	return dest
}

// nullable lets the destinations of an outer join's columns stay zero when there is no row.
func nullable(dest []any) []any {
	for i, d := range dest {
		switch v := d.(type) {
		case *string:
			dest[i] = (*nullText)(v)
		case *bool:
			dest[i] = (*nullBool)(v)
		}
	}
	return dest
}

type (
	timeColumn time.Time
	rawColumn  json.RawMessage
	nullText   string
	nullBool   bool
	// jsonColumn decodes into the value that it points to.
	jsonColumn struct{ into any }
)

func (c *timeColumn) Scan(src any) error {
	if ms, _ := src.(int64); ms != 0 {
		*c = timeColumn(time.UnixMilli(ms).UTC())
	}
	return nil
}

func (c *rawColumn) Scan(src any) error {
	text, _ := src.(string)
	*c = rawColumn(text)
	return nil
}

func (c *nullText) Scan(src any) error {
	text, _ := src.(string)
	*c = nullText(text)
	return nil
}

func (c *nullBool) Scan(src any) error {
	*c = src == true || src == int64(1)
	return nil
}

func (c jsonColumn) Scan(src any) error {
	text, _ := src.(string)
	if text == "" || text == "{}" {
		return nil
	}
	return json.Unmarshal([]byte(text), c.into)
}

// toJSON encodes a value for a JSON column.
func toJSON(value any) (string, error) {
	encoded, err := json.Marshal(value)
	if err != nil {
		return "", fmt.Errorf("encoding %T: %w", value, err)
	}
	return string(encoded), nil
}
