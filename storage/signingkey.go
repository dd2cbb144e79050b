package storage

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"
	"sync"
	"time"

	"qrp.example/qrp/internal/secret"
)

// The algorithms that sign tokens.
const (
	RS256 = "RS256"
	ES256 = "ES256"
)

const (
	// MaxSignedTokenLife bounds the life of ID and access tokens, and so how long an old key stays published.
	MaxSignedTokenLife = 24 * time.Hour
	// A retired key still verifies id_token_hint for as long as a session can last.
	retiredKeyLife = 30 * 24 * time.Hour
)

// A SigningKey signs tokens. It is published from CreatedAt until RetiresAt, and signs from SignsFrom until a later
// key of its algorithm takes over.
type SigningKey struct {
	ID        string
	Algorithm string
	Private   crypto.Signer
	CreatedAt time.Time
	SignsFrom time.Time
	// RetiresAt is zero until the key has a successor.
	RetiresAt time.Time
}

// Published reports whether the key belongs in the key set.
func (k *SigningKey) Published(now time.Time) bool {
	return k.RetiresAt.IsZero() || now.Before(k.RetiresAt)
}

// SigningKeys are ordered by when they sign, the latest first.
type SigningKeys []*SigningKey

// Current returns the key that signs with an algorithm, or nil.
func (keys SigningKeys) Current(algorithm string, now time.Time) *SigningKey {
	var next *SigningKey
	for _, k := range keys {
		if k.Algorithm == algorithm {
			if next = k; !k.SignsFrom.After(now) {
				break
			}
		}
	}
	return next // if none has begun, the earliest: this node's clock is behind that of the node which made it
}

// SigningKeys returns every key, retired ones too. The result is shared and at most half a second old.
func (s *Store) SigningKeys(ctx context.Context) (SigningKeys, error) {
	return cached(ctx, s, cacheKey{kind: "signing keys"}, func() (SigningKeys, error) {
		return list(ctx, s, s.readSigningKey, `SELECT id, algorithm, private_key, created_at, signs_from, retires_at
			FROM signing_keys ORDER BY signs_from DESC, CASE retires_at WHEN 0 THEN 0 ELSE 1 END, id`)
	})
}

// parsedKeys spares each refresh of the cache the checks and precomputation of an RSA key.
type parsedKeys struct{ byID sync.Map }

func (s *Store) readSigningKey(r row) (*SigningKey, error) {
	k := new(SigningKey)
	var sealed []byte
	if err := r.scan(&k.ID, &k.Algorithm, &sealed, &k.CreatedAt, &k.SignsFrom, &k.RetiresAt); err != nil {
		return nil, err
	}
	private, known := s.parsed.byID.Load(k.ID)
	if !known {
		der, err := s.box.Open("signing key "+k.ID, sealed)
		if err == nil {
			private, err = x509.ParsePKCS8PrivateKey(der)
		}
		if err != nil {
			return nil, fmt.Errorf("signing key %s: %w", k.ID, err)
		}
		s.parsed.byID.Store(k.ID, private)
	}
	k.Private = private.(crypto.Signer)
	return k, nil
}

// EnsureSigningKey makes the first key of an algorithm, if no node has yet.
func (s *Store) EnsureSigningKey(ctx context.Context, algorithm string) error {
	missing := func(keys SigningKeys) bool { return keys.Current(algorithm, s.now()) == nil }
	if keys, err := s.SigningKeys(ctx); err != nil || !missing(keys) {
		return err
	}
	return s.changeSigningKeys(ctx, func(ctx context.Context, keys SigningKeys) error {
		if !missing(keys) {
			return nil
		}
		return s.addSigningKey(ctx, algorithm, s.now())
	})
}

// A Rotation says how to replace signing keys.
type Rotation struct {
	// Lead is how long the new keys are published before they sign.
	Lead time.Duration
	// OlderThan spares an algorithm whose newest key was made less than that long ago.
	OlderThan time.Duration
	// Emergency deletes the old keys, and has the new ones sign at once.
	Emergency bool
}

// RotateSigningKeys makes a new key for each algorithm in use, and returns those algorithms.
func (s *Store) RotateSigningKeys(ctx context.Context, rotation Rotation) (rotated []string, err error) {
	now := s.now()
	if keys, err := s.SigningKeys(ctx); err != nil || len(keys.due(rotation, now)) == 0 {
		return nil, err
	}
	err = s.changeSigningKeys(ctx, func(ctx context.Context, keys SigningKeys) error {
		rotated = keys.due(rotation, now)
		for _, algorithm := range rotated {
			signsFrom := now.Add(rotation.Lead)
			if rotation.Emergency {
				signsFrom = now
				s.send(ctx, `DELETE FROM signing_keys WHERE algorithm = $1`, algorithm)
			} else {
				// A key that was still waiting its turn never gets one; the key that signs now carries on instead.
				current := keys.Current(algorithm, now)
				s.send(ctx, `DELETE FROM signing_keys WHERE algorithm = $1 AND signs_from > $2`, algorithm, current.SignsFrom)
				s.send(ctx, `UPDATE signing_keys SET retires_at = $2 WHERE id = $1`,
					current.ID, signsFrom.Add(MaxSignedTokenLife+time.Minute))
			}
			if err := s.addSigningKey(ctx, algorithm, signsFrom); err != nil {
				return err
			}
		}
		return nil
	})
	return rotated, err
}

func (keys SigningKeys) due(rotation Rotation, now time.Time) (algorithms []string) {
	for _, algorithm := range []string{RS256, ES256} {
		newest := slices.IndexFunc(keys, func(k *SigningKey) bool { return k.Algorithm == algorithm })
		if newest >= 0 && (rotation.OlderThan == 0 || now.Sub(keys[newest].CreatedAt) >= rotation.OlderThan) {
			algorithms = append(algorithms, algorithm)
		}
	}
	return algorithms
}

func (s *Store) changeSigningKeys(ctx context.Context, change func(context.Context, SigningKeys) error) error {
	return s.changing(ctx, func(ctx context.Context) error {
		s.lock(ctx, "signing keys")
		keys, err := s.SigningKeys(ctx)
		if err != nil {
			return err
		}
		return change(ctx, keys)
	})
}

func (s *Store) addSigningKey(ctx context.Context, algorithm string, signsFrom time.Time) (err error) {
	var private any
	if algorithm == ES256 {
		private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	} else {
		private, err = rsa.GenerateKey(rand.Reader, 2048)
	}
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return err
	}
	id := secret.ID()[:16]
	return s.write(ctx, `INSERT INTO signing_keys (id, algorithm, private_key, created_at, signs_from, retires_at)
		VALUES ($1, $2, $3, $4, $5, 0)`, id, algorithm, s.box.Seal("signing key "+id, der), s.now(), signsFrom)
}
