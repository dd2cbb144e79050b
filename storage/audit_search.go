package storage

import (
	"context"
	"strings"
	"time"
)

// An EventFilter picks entries of the audit log. Its zero value picks all.
type EventFilter struct {
	// Action is a whole action such as "user.add", or its first word such as "user".
	Action string
	Failed bool
	UserID string
	// Username is the name that the user had at the time, and so finds those who have been removed.
	Username string
	ClientID string
	// Text is part of an actor, a site, an address, a browser or a detail.
	Text string
	// Since is included, and Until is not.
	Since, Until time.Time
	// Before is the ID at which the page before ended.
	Before int64
}

// SearchEvents lists up to limit events, newest first.
func (s *Store) SearchEvents(ctx context.Context, by EventFilter, limit int) ([]Event, error) {
	var f filter
	f.when(by.Action != "", `action || '.' LIKE ? ESCAPE '\'`, likeEscaper.Replace(by.Action)+".%")
	f.when(by.Failed, `failed`, nil)
	f.when(by.UserID != "", `user_id = ?`, by.UserID)
	f.when(by.Username != "", `lower(username) = lower(?)`, strings.TrimSpace(by.Username))
	f.when(by.ClientID != "", `client_id = ?`, by.ClientID)
	f.when(by.Text != "",
		`lower(actor || ' ' || site || ' ' || address || ' ' || browser || ' ' || detail) LIKE lower(?) ESCAPE '\'`,
		containing(by.Text))
	f.when(!by.Since.IsZero(), `at >= ?`, by.Since)
	f.when(!by.Until.IsZero(), `at < ?`, by.Until)
	f.when(by.Before != 0, `id < ?`, by.Before)
	sql := selectEvents + f.where() + ` ORDER BY id DESC LIMIT ` + f.arg(limit)
	return list(ctx, s, readEvent, sql, f.args...)
}
