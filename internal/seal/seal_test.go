package seal_test

import (
	"bytes"
	"testing"

	"qrp.example/qrp/internal/seal"
	"qrp.example/qrp/internal/secret"
)

func TestOnlyTheSameKeyAndPurposeOpen(t *testing.T) {
	box, plain := seal.New([]byte("one")), []byte("an unlock key")
	sealed := box.Seal("phone 1", plain)
	if got, err := box.Open("phone 1", sealed); err != nil || !bytes.Equal(got, plain) {
		t.Fatalf("Open = %q, %v", got, err)
	}
	if bytes.Contains(sealed, plain) || bytes.Equal(sealed, box.Seal("phone 1", plain)) {
		t.Error("sealing reveals its input")
	}
	_, otherPurpose := box.Open("phone 2", sealed)
	_, otherKey := seal.New([]byte("two")).Open("phone 1", sealed)
	_, short := box.Open("phone 1", sealed[:5])
	sealed[30] ^= 1
	_, altered := box.Open("phone 1", sealed)
	if otherPurpose == nil || otherKey == nil || short == nil || altered == nil {
		t.Error(otherPurpose, otherKey, short, altered)
	}
}

func TestMACKeepsItsPartsApart(t *testing.T) {
	box := seal.New([]byte("one"))
	if bytes.Equal(box.MAC("p", "ab", "c"), box.MAC("p", "a", "bc")) || bytes.Equal(box.MAC("pa"), box.MAC("p", "a")) {
		t.Error("two different inputs have one MAC")
	}
}

func TestAlias(t *testing.T) {
	box, id := seal.New([]byte("one")), secret.ID()
	alias := box.Alias("wiki", id)
	if alias == id || alias == box.Alias("mail", id) || box.Unalias("wiki", alias) != id || box.Unalias("wiki", "x") != "" {
		t.Errorf("the alias of %s is %s", id, alias)
	}
}
