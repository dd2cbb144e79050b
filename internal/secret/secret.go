// Package secret makes the random values that QRP hands out, and the hashes under which it stores them.
package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base32"
	"encoding/hex"
	"fmt"
	"time"
)

// Length is the number of characters in a secret.
const Length = 40

// Letters and digits only: such text survives URLs, shells, and clients that forget to encode it.
var alphabet = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// New returns 200 random bits as text.
func New() string { return From(Bytes(25)) }

// From writes the first 25 bytes of b in the form of a secret.
func From(b []byte) string { return alphabet.EncodeToString(b[:25]) }

// Bytes returns n random bytes.
func Bytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}

// IDLength is the number of characters in an id.
const IDLength = 32

// ID returns 128 random bits in hexadecimal. An id names a thing and grants nothing.
func ID() string { return hex.EncodeToString(Bytes(16)) }

// OrderedID returns an id that begins with Stamp(t), so that new rows land side by side in an index.
func OrderedID(t time.Time) string { return Stamp(t) + hex.EncodeToString(Bytes(11)) }

// StampLength is the number of characters in a stamp.
const StampLength = 10

// Stamp writes the second of t as text that sorts by time.
func Stamp(t time.Time) string { return fmt.Sprintf("%010x", t.Unix()) }

// Hash is what the database keeps of a secret. Secrets are random, so a fast hash is enough.
func Hash(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}

// Equal compares in constant time.
func Equal[T string | []byte](a, b T) bool {
	return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1
}
