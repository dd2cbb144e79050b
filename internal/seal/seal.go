// Package seal encrypts and authenticates under one key. Every use names its purpose, so that a value made for one
// purpose, or one row, is worthless for another.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"

	"golang.org/x/crypto/chacha20poly1305"

	"qrp.example/qrp/internal/secret"
)

// errBroken means that a sealed value was altered, or sealed under another key or purpose.
var errBroken = errors.New("the sealed value doesn't open")

// A Box holds a key. Its outputs are stored and published, so their derivation must never change.
type Box struct {
	key  []byte
	aead cipher.AEAD
}

// New returns the box of a key, which must be unguessable.
func New(key []byte) *Box {
	b := &Box{key: key}
	// XChaCha's long nonces stay safe at random for any number of sign-ins.
	b.aead, _ = chacha20poly1305.NewX(b.MAC("seal")) // fails only on a wrong key size
	return b
}

// Seal encrypts plain.
func (b *Box) Seal(purpose string, plain []byte) []byte {
	nonce := secret.Bytes(b.aead.NonceSize())
	return b.aead.Seal(nonce, nonce, plain, []byte(purpose))
}

// Open reverses Seal.
func (b *Box) Open(purpose string, sealed []byte) ([]byte, error) {
	n := b.aead.NonceSize()
	if len(sealed) < n {
		return nil, errBroken
	}
	plain, err := b.aead.Open(nil, sealed[:n], sealed[n:], []byte(purpose))
	if err != nil {
		return nil, errBroken
	}
	return plain, nil
}

// MAC returns a keyed hash of 32 bytes.
func (b *Box) MAC(purpose string, parts ...string) []byte {
	message := make([]byte, 0, 192)
	for _, part := range append([]string{purpose}, parts...) {
		message = append(binary.BigEndian.AppendUint32(message, uint32(len(part))), part...)
	}
	mac := hmac.New(sha256.New, b.key)
	mac.Write(message)
	return mac.Sum(nil)
}

// Alias returns the stable stand-in for an id that audience sees. Aliases for two audiences can't be linked.
func (b *Box) Alias(audience, id string) string { return b.permute(audience, id, cipher.Block.Encrypt) }

// Unalias reverses Alias. Text that is no id gives "".
func (b *Box) Unalias(audience, alias string) string {
	return b.permute(audience, alias, cipher.Block.Decrypt)
}

// An id is exactly one AES block, so the bare cipher is a keyed permutation of ids.
func (b *Box) permute(audience, id string, apply func(block cipher.Block, dst, src []byte)) string {
	raw, err := hex.DecodeString(id)
	if err != nil || len(raw) != aes.BlockSize {
		return ""
	}
	block, _ := aes.NewCipher(b.MAC("alias", audience)) // fails only on a wrong key size
	apply(block, raw, raw)
	return hex.EncodeToString(raw)
}
