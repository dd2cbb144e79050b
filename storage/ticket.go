package storage

import (
	"context"
	"time"
)

// A Ticket names a short-lived note that can be taken once: a pushed request, an open question to a user, or the
// mere fact that a value has been seen.
type Ticket struct {
	Kind string
	// Value is stored only as a hash.
	Value string
}

func (s *Store) ticketHash(t Ticket) []byte { return s.box.MAC("ticket", t.Kind, t.Value) }

// PutTicket stores data, as JSON, under a ticket. While the ticket is live, on any node, it returns ErrExists.
func (s *Store) PutTicket(ctx context.Context, t Ticket, data any, expiresAt time.Time) error {
	encoded, err := toJSON(data)
	if err != nil {
		return err
	}
	return s.execOr(ctx, ErrExists, `INSERT INTO tickets (hash, data, expires_at) VALUES ($1, $2, $3)
		ON CONFLICT (hash) DO UPDATE SET data = excluded.data, expires_at = excluded.expires_at
		WHERE tickets.expires_at <= $4`, s.ticketHash(t), encoded, expiresAt, s.now())
}

// ReadTicket decodes the data of a live ticket.
func (s *Store) ReadTicket(ctx context.Context, t Ticket, into any) error {
	return s.row(ctx, `SELECT data FROM tickets WHERE hash = $1 AND expires_at > $2`, s.ticketHash(t), s.now()).
		scan(jsonColumn{into})
}

// TakeTicket is ReadTicket, and deletes the ticket. Of concurrent callers, one succeeds.
func (s *Store) TakeTicket(ctx context.Context, t Ticket, into any) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		return s.row(ctx, `DELETE FROM tickets WHERE hash = $1 AND expires_at > $2 RETURNING data`,
			s.ticketHash(t), s.now()).scan(jsonColumn{into})
	})
}
