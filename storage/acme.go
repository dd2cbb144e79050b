package storage

import (
	"context"
	"encoding/base64"
)

// The keys, certificates and open challenges of ACME are sealed settings, so that every node has them.
const acmePrefix = "acme "

// ACMEItem returns what PutACMEItem stored, or ErrNotFound.
func (s *Store) ACMEItem(ctx context.Context, name string) ([]byte, error) {
	// Not through the cache: strangers choose the names of challenges.
	value, err := single[string](s.row(ctx, `SELECT value FROM settings WHERE name = $1`, acmePrefix+name))
	if err != nil {
		return nil, err
	}
	sealed, _ := base64.StdEncoding.DecodeString(value) // damage shows when it is opened
	return s.box.Open(acmePrefix+name, sealed)
}

// PutACMEItem stores an item, in place of any of that name.
func (s *Store) PutACMEItem(ctx context.Context, name string, item []byte) error {
	return s.SetSetting(ctx, acmePrefix+name, base64.StdEncoding.EncodeToString(s.box.Seal(acmePrefix+name, item)))
}

// DeleteACMEItem deletes an item, if there is one.
func (s *Store) DeleteACMEItem(ctx context.Context, name string) error {
	return s.write(ctx, `DELETE FROM settings WHERE name = $1`, acmePrefix+name)
}
