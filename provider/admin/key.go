package admin

import (
	"context"
	"fmt"
	"strings"
	"time"

	"qrp.example/qrp/storage"
)

// DefaultKeyLead is how long a new key is published before it signs, unless the admin says otherwise. Sites keep
// their copy of the key set for a while.
const DefaultKeyLead = 24 * time.Hour

const maxKeyLead = 30 * 24 * time.Hour

// A Key is a signing key, without its private half.
type Key struct {
	ID        string `json:"kid"`
	Algorithm string `json:"algorithm"`
	// State is "next", "signing", "retiring" (published, so that its tokens still verify) or "retired".
	State     string    `json:"state"`
	CreatedAt time.Time `json:"created_at"`
	SignsFrom time.Time `json:"signs_from"`
	RetiresAt time.Time `json:"retires_at,omitzero"`
}

// Keys lists the signing keys, the latest first.
func (s *Service) Keys(ctx context.Context) ([]Key, error) {
	s.store.Refresh()
	keys, err := s.store.SigningKeys(ctx)
	if err != nil {
		return nil, err
	}
	now := s.store.Now()
	return mapped(keys, func(k *storage.SigningKey) Key {
		state := "retired"
		switch {
		case k == keys.Current(k.Algorithm, now):
			state = "signing"
		case k.SignsFrom.After(now):
			state = "next"
		case k.Published(now):
			state = "retiring"
		}
		return Key{k.ID, k.Algorithm, state, k.CreatedAt, k.SignsFrom, k.RetiresAt}
	}), nil
}

// A KeyRotation says how to replace the signing keys.
type KeyRotation struct {
	// Lead is how long the new keys are published before they sign.
	Lead time.Duration
	// Emergency deletes the old keys and has the new ones sign at once. What the old ones signed no longer verifies.
	Emergency bool
}

// RotateKeys makes a new key for each algorithm in use, and returns all keys.
func (s *Service) RotateKeys(ctx context.Context, actor Actor, rotation KeyRotation) ([]Key, error) {
	if rotation.Lead < 0 || rotation.Lead > maxKeyLead {
		return nil, refuse(Invalid, "a new key can wait 30 days at most before it signs")
	}
	err := s.store.Atomically(ctx, func(ctx context.Context) error {
		rotated, err := s.store.RotateSigningKeys(ctx,
			storage.Rotation{Lead: rotation.Lead, Emergency: rotation.Emergency})
		if err != nil {
			return err
		}
		if len(rotated) == 0 {
			return refuse(Conflict, "there is no key to replace: the server makes the first when it starts")
		}
		how := "signs from " + s.store.Now().Add(rotation.Lead).UTC().Format(time.RFC3339)
		if rotation.Emergency {
			how = "emergency: the old keys are deleted"
		}
		detail := fmt.Sprintf("%s; %s", strings.Join(rotated, ", "), how)
		return s.audit(ctx, actor, storage.Event{Action: "key.rotate", Detail: detail})
	})
	if err != nil {
		return nil, err
	}
	return s.Keys(ctx)
}
