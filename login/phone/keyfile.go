package phone

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/json"
	"errors"
	"fmt"

	"qrp.example/qrp/login/proof"
)

// storedKeys is the format in which a phone is saved. Every later version must read version 1.
type storedKeys struct {
	Version      int    `json:"version"`
	Issuer       string `json:"issuer"`
	Username     string `json:"username"`
	SigningKey   string `json:"signing_key"`
	AgreementKey string `json:"agreement_key"`
	Salt         string `json:"salt"`
}

// MarshalJSON writes the phone with its private keys.
func (p *Phone) MarshalJSON() ([]byte, error) {
	signingKey, err := p.signingKey.Bytes()
	if err != nil {
		return nil, err
	}
	return json.Marshal(storedKeys{
		Version: 1, Issuer: p.Issuer, Username: p.Username,
		SigningKey: proof.Encode(signingKey), AgreementKey: proof.Encode(p.agreementKey.Bytes()), Salt: proof.Encode(p.salt),
	})
}

// UnmarshalJSON reverses MarshalJSON.
func (p *Phone) UnmarshalJSON(content []byte) error {
	var stored storedKeys
	if err := json.Unmarshal(content, &stored); err != nil {
		return err
	}
	if stored.Version != 1 {
		return fmt.Errorf("the keys are of version %d, and this qrp reads version 1", stored.Version)
	}
	// A damaged scalar decodes to nothing, which both parsers refuse.
	signingScalar, _ := proof.DecodeKey(stored.SigningKey)
	agreementScalar, _ := proof.DecodeKey(stored.AgreementKey)
	signingKey, signingErr := ecdsa.ParseRawPrivateKey(elliptic.P256(), signingScalar)
	agreementKey, agreementErr := ecdh.P256().NewPrivateKey(agreementScalar)
	salt, saltErr := proof.DecodeKey(stored.Salt)
	if errors.Join(signingErr, agreementErr, saltErr) != nil {
		return errors.New("a key or the salt is damaged")
	}
	p.Issuer, p.Username, p.agreementKey, p.salt = stored.Issuer, stored.Username, agreementKey, salt
	return p.setSigningKey(signingKey)
}
