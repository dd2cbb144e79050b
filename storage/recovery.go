package storage

import (
	"context"

	"qrp.example/qrp/internal/secret"
)

// ReplaceRecoveryCodes makes codes the user's only recovery codes.
func (s *Store) ReplaceRecoveryCodes(ctx context.Context, userID string, codes []string) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		s.send(ctx, `DELETE FROM recovery_codes WHERE user_id = $1`, userID)
		for _, code := range codes {
			s.send(ctx, `INSERT INTO recovery_codes (hash, user_id) VALUES ($1, $2)`, secret.Hash(code), userID)
		}
		return nil
	})
}

// SpendRecoveryCode deletes a recovery code and returns its user. Of concurrent callers, one succeeds.
func (s *Store) SpendRecoveryCode(ctx context.Context, code string) (*User, error) {
	return s.spendVoucher(ctx, "recovery_codes", `hash = $1`, secret.Hash(code))
}

// RecoveryCodesLeft counts a user's unspent recovery codes.
func (s *Store) RecoveryCodesLeft(ctx context.Context, userID string) (int, error) {
	return single[int](s.row(ctx, `SELECT count(*) FROM recovery_codes WHERE user_id = $1`, userID))
}
