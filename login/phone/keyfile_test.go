package phone_test

import (
	"encoding/json"
	"strings"
	"testing"

	"qrp.example/qrp/login/phone"
	"qrp.example/qrp/login/proof"
)

// The keys of the first protocol vector, in version 1 of the file. Every later version must read this.
const version1 = `{"version":1,"issuer":"https://id.example.com","username":"ada",` +
	`"signing_key":"5IrScpwUz_bONhxx91Yg2ceZiFX4RBWsvDhg67Vw-3U","agreement_key":"m9pfDfjWyEh0YBZlsZp0dwYACpklO9zG5H5w4U8uuvg",` +
	`"salt":"M-1j2taPghkyGCSqs2DRhTmy3YVBRi9adIpMkAXg828"}`

func TestVersion1Opens(t *testing.T) {
	var p phone.Phone
	if err := json.Unmarshal([]byte(version1), &p); err != nil {
		t.Fatal(err)
	}
	challenge, _ := proof.ParseChallenge(p.Issuer, "https://id.example.com/app/#v=1&t=x&n=Wiki&k="+
		"BBiipV07aAPVSzPuDBKDgeVOQRtBCA6MmFxIUTRZ4n_v8V1sl_FR6hKWaHvQANiBxvbZCAIlY1iQWYfFkFKCNgY")
	unlockKey, _ := p.Unlock("correct horse battery")
	if pincode, extension, err := p.Codes(challenge, unlockKey); pincode != "397952" || extension != "882582" {
		t.Error(pincode, extension, err)
	}
	if saved, err := json.Marshal(&p); string(saved) != version1 {
		t.Errorf("saved again as %s, %v", saved, err)
	}
}

func TestDamagedKeysAreRefused(t *testing.T) {
	for _, swap := range [][2]string{{`"version":1`, `"version":2`}, {"5IrS", ""}, {"m9pf", "?"}, {`"salt"`, `"sal"`}, {"}", ""}} {
		if new(phone.Phone).UnmarshalJSON([]byte(strings.Replace(version1, swap[0], swap[1], 1))) == nil {
			t.Errorf("keys with %q for %q were accepted", swap[1], swap[0])
		}
	}
}

func FuzzKeys(f *testing.F) {
	f.Add([]byte(version1))
	f.Fuzz(func(t *testing.T, content []byte) {
		var p phone.Phone
		if p.UnmarshalJSON(content) == nil {
			if _, err := p.Sign("status", nil); err != nil {
				t.Fatalf("accepted keys can't sign: %v", err)
			}
		}
	})
}
