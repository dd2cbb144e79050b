package storage

import "context"

// ChangeAPIToken locks a token, lets change edit its access and its expiry, and stores them.
func (s *Store) ChangeAPIToken(ctx context.Context, name string, change func(*APIToken) error) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		t, err := readAPIToken(s.row(ctx, selectAPITokens+`WHERE name = $1 FOR UPDATE`, name))
		if err == nil {
			err = change(t)
		}
		if err != nil {
			return err
		}
		return s.write(ctx, `UPDATE api_tokens SET access = $2, expires_at = $3 WHERE name = $1`,
			name, t.Access, t.ExpiresAt)
	})
}
