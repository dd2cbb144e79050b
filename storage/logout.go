package storage

import (
	"context"
	"time"
)

// A Logout is a queued back-channel message: this session of this user has ended.
type Logout struct {
	ClientID  string
	SessionID string
	UserID    string
	// Attempts includes the one under way.
	Attempts int
}

// ClientsOwedLogouts lists the clients for which a logout is due.
func (s *Store) ClientsOwedLogouts(ctx context.Context) ([]string, error) {
	return list(ctx, s, single[string], `SELECT DISTINCT client_id FROM logouts WHERE due_at <= $1`, s.now())
}

// ClaimLogouts takes up to limit of a client's due logouts. No node gets them again before lease has passed, so
// those of a node that dies are delivered by another.
func (s *Store) ClaimLogouts(ctx context.Context, clientID string, limit int, lease time.Duration) (
	claimed []Logout, err error,
) {
	now := s.now()
	err = s.Atomically(ctx, func(ctx context.Context) error {
		claimed, err = list(ctx, s, func(r row) (l Logout, err error) {
			err = r.scan(&l.ClientID, &l.SessionID, &l.UserID, &l.Attempts)
			return l, err
		}, `WITH due AS MATERIALIZED (
				SELECT session_id FROM logouts WHERE client_id = $1 AND due_at <= $2 LIMIT $4 FOR UPDATE SKIP LOCKED)
			UPDATE logouts SET attempts = attempts + 1, due_at = $3
			WHERE client_id = $1 AND session_id IN (SELECT session_id FROM due)
			RETURNING client_id, session_id, user_id, attempts`, clientID, now, now.Add(lease), limit)
		return err
	})
	return claimed, err
}

// PostponeLogout sets when to try a logout again.
func (s *Store) PostponeLogout(ctx context.Context, l Logout, until time.Time) error {
	return s.write(ctx, `UPDATE logouts SET due_at = $3 WHERE client_id = $1 AND session_id = $2`,
		l.ClientID, l.SessionID, until)
}

// FinishLogout takes a logout off the queue.
func (s *Store) FinishLogout(ctx context.Context, l Logout) error {
	return s.write(ctx, `DELETE FROM logouts WHERE client_id = $1 AND session_id = $2`, l.ClientID, l.SessionID)
}
