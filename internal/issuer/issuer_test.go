package issuer_test

import (
	"testing"

	"qrp.example/qrp/internal/issuer"
)

var examples = map[string]string{
	"https://id.example.com": "https://id.example.com", "HTTPS://ID.Example.com:443/": "https://id.example.com",
	"https://example.org:8443/Sign-in/": "https://example.org:8443/Sign-in", "http://localhost:8080": "http://localhost:8080",
	"http://127.0.0.1:80": "http://127.0.0.1", "http://[::1]:9": "http://[::1]:9",
	"": "", "id.example.com": "", "http://id.example.com": "", "http://192.168.1.2": "", "http://localhost.example.com": "",
	"https://a@example.com": "", "https://example.com?": "", "https://example.com/#": "", "https://example.com/a/../b": "",
	"https://example.com//a": "", "https://example.com/{id}": "", "https://bücher.example": "", "ftp://example.com": "",
}

func TestParse(t *testing.T) {
	for given, want := range examples {
		if got, err := issuer.Parse(given); got.String() != want || (err == nil) != (want != "") {
			t.Errorf("Parse(%q) = %q, %v; want %q", given, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for given := range examples {
		f.Add(given)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if first, err := issuer.Parse(text); err == nil {
			if second, err := issuer.Parse(first.String()); err != nil || second != first {
				t.Fatalf("%q became %q and then %q: %v", text, first, second, err)
			}
		}
	})
}
