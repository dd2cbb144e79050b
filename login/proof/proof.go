// Package proof is the arithmetic of the phone protocol, docs/protocol.md: keys, links, proofs and pincodes. It has
// no I/O and no clock, and its results never change.
package proof

import (
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/text/unicode/norm"
)

const (
	// KeySize is the size in bytes of a salt, an unlock key and a proof.
	KeySize = 32
	// PincodeDigits is the length of a pincode, and of an extension.
	PincodeDigits = 6

	unlockRounds = 600_000
)

var base64url = base64.RawURLEncoding.Strict()

// Encode writes bytes as the protocol does: unpadded base64url.
func Encode(b []byte) string { return base64url.EncodeToString(b) }

// DecodeKey reads an unlock key or a proof.
func DecodeKey(text string) ([]byte, error) { return decode(text, KeySize) }

// DecodePoint reads an uncompressed P-256 point, and refuses one that is off the curve.
func DecodePoint(text string) (*ecdh.PublicKey, error) {
	raw, err := decode(text, 65)
	if err != nil {
		return nil, err
	}
	point, err := ecdh.P256().NewPublicKey(raw)
	if err != nil {
		return nil, errors.New("is not an uncompressed point on P-256")
	}
	return point, nil
}

func decode(text string, size int) ([]byte, error) {
	raw, err := base64url.DecodeString(text)
	if err != nil || len(raw) != size || len(text) != base64url.EncodedLen(size) {
		return nil, fmt.Errorf("is not %d bytes in unpadded base64url", size)
	}
	return raw, nil
}

// PhoneID is the RFC 7638 thumbprint of a signing key.
func PhoneID(signingKey *ecdh.PublicKey) string {
	point := signingKey.Bytes()
	sum := sha256.Sum256(fmt.Appendf(nil, `{"crv":"P-256","kty":"EC","x":%q,"y":%q}`,
		Encode(point[1:33]), Encode(point[33:])))
	return Encode(sum[:])
}

// UnlockKey stretches the user's secret. It is slow on purpose.
func UnlockKey(secret string, salt []byte) ([]byte, error) {
	return pbkdf2.Key(sha256.New, norm.NFKC.String(secret), salt, unlockRounds, KeySize)
}

// A Transcript is what a proof or a pincode vouches for. Each text is shorter than 64 KB.
type Transcript struct {
	Issuer  string
	Key     *ecdh.PublicKey
	Site    string
	Message string
	PhoneID string
}

// Bytes is the transcript as the protocol hashes it.
func (t Transcript) Bytes() []byte {
	return fields("qrp-1", t.Issuer, string(t.Key.Bytes()), t.Site, t.Message, t.PhoneID)
}

// Proof is the answer of an online phone.
func (t Transcript) Proof(unlockKey []byte) []byte { return mac(unlockKey, t.Bytes()) }

// Codes are the answer of an offline phone. Shared is the ECDH result of its agreement key and the challenge's key.
func (t Transcript) Codes(shared, unlockKey []byte) (pincode, extension string) {
	return t.digits(slices.Concat(shared, unlockKey), "qrp pincode"), t.digits(shared, "qrp extension")
}

func (t Transcript) digits(keyMaterial []byte, label string) string {
	derived, _ := hkdf.Key(sha256.New, keyMaterial, []byte(label), string(t.Bytes()), 8) // fails only on absurd sizes
	return fmt.Sprintf("%06d", binary.BigEndian.Uint64(derived)%1_000_000)
}

// An AccountAct is what the proof of a change to an account vouches for.
type AccountAct struct {
	Issuer  string
	Act     string
	Nonce   string
	PhoneID string
}

// Proof shows that the phone's holder knows the secret.
func (a AccountAct) Proof(unlockKey []byte) []byte {
	return mac(unlockKey, fields("qrp-1 account", a.Issuer, a.Act, a.Nonce, a.PhoneID))
}

func fields(values ...string) []byte {
	out := make([]byte, 0, 256)
	for _, value := range values {
		out = append(binary.BigEndian.AppendUint16(out, uint16(len(value))), value...)
	}
	return out
}

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}
