package proof_test

import (
	"crypto/ecdh"
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"

	"qrp.example/qrp/login/proof"
)

type privateJWK struct{ D string }

func (k privateJWK) key(t testing.TB) *ecdh.PrivateKey {
	t.Helper()
	scalar, _ := proof.DecodeKey(k.D)
	key, err := ecdh.P256().NewPrivateKey(scalar)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

type vector struct {
	Name, Issuer, Secret, Salt, Link, Site, Message, Proof, Pincode, Extension string

	SigningKey   privateJWK `json:"signing_key"`
	AgreementKey privateJWK `json:"agreement_key"`
	ChallengeKey privateJWK `json:"challenge_key"`
	PhoneID      string     `json:"phone_id"`
	UnlockKey    string     `json:"unlock_key"`
	Transcript   string     `json:"transcript_hex"`
	Shared       string     `json:"shared_hex"`
}

func vectors(t testing.TB) (all []vector) {
	t.Helper()
	content, err := os.ReadFile("testdata/protocol-vectors.json")
	if err == nil {
		err = json.Unmarshal(content, &all)
	}
	if err != nil || len(all) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	return all
}

func TestVectors(t *testing.T) {
	for _, v := range vectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			t.Parallel()
			challenge, err := proof.ParseChallenge(v.Issuer, v.Link)
			if err != nil {
				t.Fatal(err)
			}
			salt, _ := proof.DecodeKey(v.Salt)
			unlockKey, _ := proof.UnlockKey(v.Secret, salt)
			phoneShared, _ := v.AgreementKey.key(t).ECDH(challenge.Key)
			serverShared, _ := v.ChallengeKey.key(t).ECDH(v.AgreementKey.key(t).PublicKey())
			transcript := challenge.Transcript(proof.PhoneID(v.SigningKey.key(t).PublicKey()))
			pincode, extension := transcript.Codes(phoneShared, unlockKey)
			for name, pair := range map[string][2]string{
				"link": {challenge.String(), v.Link}, "site": {challenge.Site, v.Site}, "message": {challenge.Message, v.Message},
				"phone id": {transcript.PhoneID, v.PhoneID}, "unlock key": {proof.Encode(unlockKey), v.UnlockKey},
				"transcript":   {hex.EncodeToString(transcript.Bytes()), v.Transcript},
				"phone's ECDH": {hex.EncodeToString(phoneShared), v.Shared}, "server's ECDH": {hex.EncodeToString(serverShared), v.Shared},
				"proof":   {proof.Encode(transcript.Proof(unlockKey)), v.Proof},
				"pincode": {pincode, v.Pincode}, "extension": {extension, v.Extension},
			} {
				if pair[0] != pair[1] {
					t.Errorf("%s = %q, want %q", name, pair[0], pair[1])
				}
			}
		})
	}
}

// The value was computed apart from this package, from the formula in docs/protocol.md.
func TestAccountProof(t *testing.T) {
	v := vectors(t)[0]
	unlockKey, _ := proof.DecodeKey(v.UnlockKey)
	act := proof.AccountAct{Issuer: v.Issuer, Act: "remove_phone", Nonce: "abc", PhoneID: v.PhoneID}
	if got, want := proof.Encode(act.Proof(unlockKey)), "QzI3-PVy9CJ3Yi9AAXzeALWyLGWDkQQV0bBKd8EXlRc"; got != want {
		t.Errorf("proof = %s, want %s", got, want)
	}
}

func TestDecodePointRefuses(t *testing.T) {
	good := vectors(t)[0].ChallengeKey.key(t).PublicKey().Bytes()
	offCurve := append([]byte{}, good...)
	offCurve[64] ^= 1
	for name, text := range map[string]string{
		"off the curve": proof.Encode(offCurve), "compressed": proof.Encode(append([]byte{2}, good[1:33]...)),
		"infinity": proof.Encode(make([]byte, 65)), "padded": proof.Encode(good) + "=", "empty": "",
		"with a line break": proof.Encode(good)[:8] + "\n" + proof.Encode(good)[8:],
	} {
		if _, err := proof.DecodePoint(text); err == nil {
			t.Errorf("a point that is %s was accepted", name)
		}
	}
}
